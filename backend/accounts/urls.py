from django.contrib.auth.views import LogoutView
from django.urls import path

from backend.accounts.views import sessions

app_name = "accounts"
urlpatterns = [
    path("accounts/login/", sessions.login, name="login"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
]
