"""E-mail to the account's own address, through the server that the administrator named."""

import smtplib

from django.core.mail import EmailMessage

from backend.alerts.channels.base import ChannelError, Fault, Message
from backend.alerts.models import Channel


def send(channel: Channel, message: Message) -> None:
    headers = {"Auto-Submitted": "auto-generated"}
    if message.urgent:
        headers |= {"Importance": "high", "X-Priority": "1"}
    body = (
        f"{message.body}\n\n{message.link}\n\nHolterline is not an emergency service. Nobody reads replies.\n"
    )
    try:
        EmailMessage(message.title, body, to=[channel.user.email], headers=headers).send()
    except smtplib.SMTPRecipientsRefused as error:
        raise _refusal(max(code for code, _ in error.recipients.values())) from error
    except smtplib.SMTPDataError as error:
        raise _refusal(error.smtp_code) from error
    except smtplib.SMTPResponseException as error:
        # A wrong password or sender is the administrator's to repair, and the message then goes.
        raise ChannelError(f"The mail server turned Holterline away (SMTP {error.smtp_code}).") from error
    except OSError as error:
        raise ChannelError("The mail server could not be reached, or did not answer.") from error


def _refusal(code: int) -> ChannelError:
    fault = Fault.REFUSED if code >= 500 else Fault.PASSING
    return ChannelError(f"The mail server did not take the message (SMTP {code}).", fault)
