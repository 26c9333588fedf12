"""The two shapes that most of this app's pages have."""

from typing import Any

from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render

from backend.accounts import links
from backend.accounts.models import User

PAGE_SIZE = 50


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def search_text(request: HttpRequest) -> str:
    return request.GET.get("q", "").replace("\0", "").strip()[:200]


def form_page(
    request: HttpRequest, title: str, form: BaseForm | None, button: str, **context: Any
) -> HttpResponse:
    """`context` may hold `about` (a name), `text`, `footnote`, `back` (a URL) and `danger`."""
    return render(request, "accounts/form.html", {"title": title, "form": form, "button": button} | context)


def hand_over_page(request: HttpRequest, person: User, back: str) -> HttpResponse:
    """Makes a link and shows it, this once."""
    context = {"person": person, "back": back, "link": links.hand_over(person)}
    context |= {"is_invitation": links.is_invitation(person), "days": links.lifetime(person).days}
    return render(request, "accounts/hand_over.html", context | {"by_mail": links.mail_is_set_up()})
