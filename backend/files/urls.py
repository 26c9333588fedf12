from django.urls import path

from backend.files import views

app_name = "files"
urlpatterns = [
    path("patients/<uuid:patient_id>/files/", views.files, name="files"),
    path("patients/<uuid:patient_id>/files/upload/", views.upload, name="upload"),
    path("patients/<uuid:patient_id>/files/upload/<int:upload_id>/", views.part, name="part"),
    path("patients/<uuid:patient_id>/files/<uuid:import_id>/answer/", views.answer, name="answer"),
    path("patients/<uuid:patient_id>/files/<uuid:import_id>/remove/", views.remove, name="remove"),
    path("patients/<uuid:patient_id>/files/export/", views.export, name="export"),
]
