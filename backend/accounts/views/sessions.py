from django.contrib.auth.views import LoginView

from backend.accounts.forms import LoginForm

login = LoginView.as_view(template_name="accounts/login.html", form_class=LoginForm)
