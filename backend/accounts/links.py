"""One-time links: the first administrator's, invitations and password resets.

The token follows the `#`, which a browser never sends, so no server's or proxy's log can hold it.
"""

from datetime import timedelta

from django.conf import settings
from django.core import mail
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone

from backend.accounts.models import LinkMail, OneTimeLink, User
from backend.accounts.tokens import hash_of, new_token

_MAX_LINKS_A_PERSON = 5


def mail_is_set_up() -> bool:
    return bool(settings.EMAIL_HOST)


def is_invitation(user: User | None) -> bool:
    return user is not None and not user.has_usable_password()


def lifetime(user: User | None) -> timedelta:
    return timedelta(days=7 if is_invitation(user) else 1)


def new_link(user: User | None) -> str:
    token = new_token()
    expires_at = timezone.now() + lifetime(user)
    OneTimeLink.objects.create(user=user, token_hash=hash_of(token), expires_at=expires_at)
    return f"{settings.PUBLIC_URL}{reverse('accounts:link')}#{token}"


def withdraw(user: User | None) -> None:
    OneTimeLink.objects.filter(user=user).delete()
    LinkMail.objects.filter(user=user).delete()


@transaction.atomic
def hand_over(user: User) -> str:
    """A link to pass on in person, in place of all earlier ones. If e-mail works, one goes that way too."""
    withdraw(user)
    if mail_is_set_up():
        LinkMail.objects.create(user=user).enqueue()
    return new_link(user)


def request_reset(email: str) -> None:
    """Anyone may ask, so this withdraws nothing, and cannot fill a mailbox."""
    user = User.objects.filter(email=User.normalize_username(email), is_active=True, link_mails=None).first()
    if user and user.links.filter(expires_at__gt=timezone.now()).count() < _MAX_LINKS_A_PERSON:
        LinkMail.objects.create(user=user).enqueue()


def send_mail(user: User) -> None:
    link = new_link(user)
    context = {"link": link, "invitation": is_invitation(user), "role": user.role}
    subject = "Your invitation to Holterline" if is_invitation(user) else "Choose a new Holterline password"
    try:
        mail.send_mail(subject, render_to_string("accounts/link_mail.txt", context), None, [user.email])
    except Exception:
        user.links.filter(token_hash=hash_of(link.rpartition("#")[2])).delete()
        raise


def has_administrator() -> bool:
    return User.objects.administrators().exists()


def find(token: str) -> OneTimeLink | None:
    """`token` may be the whole link, pasted."""
    unexpired = OneTimeLink.objects.filter(expires_at__gt=timezone.now()).select_related("user")
    link = unexpired.filter(token_hash=hash_of(token.rpartition("#")[2].strip())).first()
    return link if link and (link.user.is_active if link.user else not has_administrator()) else None


def use_up(link: OneTimeLink) -> bool:
    """False if another request was first. Call it in the transaction that acts on the link."""
    # One statement for all the person's links, so two of them cannot both be used at the same moment.
    return OneTimeLink.objects.filter(user=link.user).delete()[0] > 0


def send_queued_mail(queued: LinkMail) -> None:
    send_mail(queued.user)
    queued.delete()


def retry_or_give_up(queued: LinkMail) -> None:
    # The back-off adds up to about an hour. By then the person has asked again, or been handed a link.
    if queued.attempts < 20:
        queued.retry_later()
    else:
        queued.delete()
