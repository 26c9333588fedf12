"""What people do on the account pages, through Django's test client."""

import base64
import re

from django.test import Client
from django.urls import reverse
from django_otp.oath import TOTP

from tests.backend.helpers import PASSWORD

NEW_PASSWORD = "another phrase entirely"


def url(name, *args):
    return reverse(f"accounts:{name}", args=args)


def browser_of(user):
    client = Client()
    client.force_login(user)
    return client


def is_logged_in(client):
    return client.get(url("account")).status_code == 200


def try_password(client, user, password=PASSWORD, address="192.0.2.1", **fields):
    return client.post(
        url("login"), {"username": user.email, "password": password, **fields}, REMOTE_ADDR=address
    )


def link_in(text):
    return re.search(r"http\S+/accounts/link/#[\w-]+", text)[0]


def follow(link, client=None, password=NEW_PASSWORD, **fields):
    fields |= {"token": link.partition("#")[2], "new_password1": password, "new_password2": password}
    return (client or Client()).post(url("link"), fields)


def totp_code(key, steps_ahead=0):
    return f"{TOTP(base64.b32decode(key.replace(' ', '')), drift=steps_ahead).token():06d}"
