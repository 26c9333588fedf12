from django.contrib.auth.views import LogoutView
from django.urls import path

from backend.accounts.models import Role
from backend.accounts.views import account, audit_log, entry, patients, people, team

app_name = "accounts"
_PERSON = "people/<int:user_id>/"
_CARE = "patients/<uuid:patient_id>/care/"
_MEMBER = _CARE + "team/<int:member_id>/"
urlpatterns = [
    path("accounts/login/", entry.login, name="login"),
    path("accounts/login/code/", entry.verify, name="verify"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
    path("accounts/forgotten/", entry.forgotten_password, name="forgotten"),
    path("accounts/link/", entry.link, name="link"),
    path("account/", account.account, name="account"),
    path("account/password/", account.change_password, name="password"),
    path("account/log-out-elsewhere/", account.log_out_elsewhere, name="log_out_elsewhere"),
    path("account/two-step/", account.totp_on, name="totp_on"),
    path("account/two-step/off/", account.totp_off, name="totp_off"),
    path("account/two-step/codes/", account.recovery_codes, name="recovery_codes"),
    path("people/", people.people, name="people"),
    path("people/invite/", people.invite, name="invite_staff"),
    path(_PERSON, people.person, name="person"),
    path(_PERSON + "link/", people.new_link, name="person_link"),
    path(_PERSON + "switch-off/", people.switch_off, name="switch_off"),
    path(_PERSON + "two-step/off/", people.reset_totp, name="reset_totp"),
    path("audit/", audit_log.whole, name="audit"),
    path("my-care/", patients.my_care, name="my_care"),
    path("patients/", patients.patients, name="patients"),
    path("patients/enrol/", patients.enrol, name="enrol"),
    path("patients/<uuid:patient_id>/access-log/", audit_log.of_patient, name="patient_audit"),
    path(_CARE, patients.patient, name="patient"),
    path(_CARE + "edit/", patients.edit, name="edit_patient"),
    path(_CARE + "end/", patients.end_monitoring, name="end_monitoring"),
    path(_CARE + "resume/", patients.resume_monitoring, name="resume_monitoring"),
    path(_CARE + "export/", patients.export_data, name="export"),
    path(_CARE + "erase/", patients.erase, name="erase"),
    path(_CARE + "team/cardiologist/", team.add_cardiologist, name="add_cardiologist"),
    path(_CARE + "team/caregiver/", team.invite, {"role": Role.CAREGIVER}, name="invite_caregiver"),
    path(_CARE + "team/patient/", team.invite, {"role": Role.PATIENT}, name="invite_patient"),
    path(_MEMBER + "move/", team.move, name="move_member"),
    path(_MEMBER + "remove/", team.remove, name="remove_member"),
    path(_MEMBER + "link/", team.new_link, name="member_link"),
    path(_CARE + "phones/pair/", team.pair, name="pair"),
    path(_CARE + "phones/<int:device_id>/revoke/", team.revoke, name="revoke"),
]
