"""What the databases' own labels say of a whole record."""

from functools import cache

from analysis.datasets.records import Data, Record

# SNOMED codes in chapman's headers.
SINUS_RHYTHMS = {"426783006", "426177001", "427084000"}  # normal, slow and fast
NORMAL_SINUS, AF, FLUTTER = "426783006", "164889003", "164890007"
ST_DEPRESSION, T_INVERSION = "429622005", "59931005"
_FROM_SNOMED = {
    **dict.fromkeys(SINUS_RHYTHMS, "SR"),
    AF: "AFIB",
    FLUTTER: "AFLT",
    "270492004": "1AVB",
    "233917008": "1AVB",
    "195042002": "2AVB",
    "27885002": "3AVB",
    "284470004": "PAC",
    "17338001": "PVC",
}
_FROM_LUDB = {
    "rhythm: sinus": "SR",
    "atrial fibrillation": "AFIB",
    "atrial flutter": "AFLT",
    " i degree av": "1AVB",
    " iii degree av": "3AVB",
    "pacing": "PACE",
    "atrial extrasystole": "PAC",
    "ventricular extrasystole": "PVC",
}
ST_LEADS = ("II", "V5")
_VERDICTS = {"N": "sinus", "A": "af", "O": "other", "~": "unreadable"}


def diagnoses(record: Record) -> set[str]:
    """Of a chapman record."""
    line = next((comment for comment in record.comments() if comment.startswith("Dx:")), "")
    return {code.strip() for code in line.removeprefix("Dx:").split(",")}


def is_plain_sinus(record: Record) -> bool:
    """A chapman record with a sinus rhythm and nothing else noted."""
    return diagnoses(record) <= SINUS_RHYTHMS


@cache
def cinc2017_verdicts(data: Data) -> dict[str, str]:
    lines = data.file("cinc2017", "REFERENCE-v3.csv").read_text().split()
    return {name.rpartition("/")[2]: _VERDICTS[label] for name, label in (line.split(",") for line in lines)}


def statements(record: Record) -> frozenset[str]:
    """What a chapman or ludb record says of the rhythm, in ptbxl's codes."""
    if record.database == "chapman":
        return frozenset(code for number, code in _FROM_SNOMED.items() if number in diagnoses(record))
    text = " " + " ".join(record.comments()).lower()
    return frozenset(code for words, code in _FROM_LUDB.items() if words in text)
