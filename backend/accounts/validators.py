from django.core.validators import RegexValidator

# Control characters, line separators, and the overrides that would turn the text after a name around.
one_line = RegexValidator(
    r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]",
    "Write this on one line, without control characters.",
    inverse_match=True,
)
phone_number = RegexValidator(
    r"\A\+?[ ()./-]*([0-9][ ()./-]*){2,}\Z", "Write a phone number in digits, such as +44 20 7946 0000."
)
