from typing import Any
from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse, HttpResponseBase, JsonResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_GET, require_POST

from backend.accounts import audit
from backend.accounts.access import AuthenticatedRequest, patient_view
from backend.accounts.models import Patient, Role
from backend.files import exporting, selectors, uploads
from backend.files.forms import AnswerForm, ExportForm, UploadForm
from backend.files.models import PART_BYTES, Import, Upload

_for_cardiologists = patient_view(Role.CARDIOLOGIST, saw="the files")
_ROWS_ON_PAGE = 20


@_for_cardiologists
@require_GET
def files(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    return _page(request, patient)


@_for_cardiologists
@require_POST
def upload(request: AuthenticatedRequest, patient: Patient) -> HttpResponse:
    form = UploadForm(patient, request.POST, request.FILES)
    from_script = "announced" in request.POST
    if not form.is_valid():
        if from_script:
            names = {name: f"{form[name].label}: " for name in form.fields}
            return _refusal(" ".join(f"{names.get(name, '')}{each[0]}" for name, each in form.errors.items()))
        return _page(request, patient, status=400, upload_form=form)
    announced = uploads.announce(patient, request.user, form.sizes, form.options)
    audit.record_change(request, patient, "imported a file")
    if from_script:
        urls = [reverse("files:part", args=[patient.pk, each.pk]) for each in announced]
        return JsonResponse({"part_bytes": PART_BYTES, "urls": urls})
    for each, file in zip(announced, form.cleaned_data["ecg_files"], strict=True):
        for index in range(each.part_count):
            uploads.store_part(each, index, file.read(PART_BYTES))
    return redirect("files:files", patient.pk)


@_for_cardiologists
@require_POST
def part(request: AuthenticatedRequest, patient: Patient, upload_id: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=upload_id, owner__patient=patient)
    index = request.GET.get("index", "")
    if not index.isdecimal() or len(index) > 9:
        return _refusal("The part has no index.")
    try:
        uploads.store_part(upload, int(index), request.read(PART_BYTES + 1))
    except uploads.UploadError as error:
        return _refusal(str(error))
    return HttpResponse(status=204)


@_for_cardiologists
@require_POST
def answer(request: AuthenticatedRequest, patient: Patient, import_id: UUID) -> HttpResponse:
    row = get_object_or_404(patient.imports, uuid=import_id)
    form = AnswerForm(row, request.POST)
    if form.is_valid():
        uploads.try_again(row, form.options)
        audit.record_change(request, patient, "imported a file")
    for name, errors in form.errors.items():
        messages.error(request, f"{form[name].label}: {errors[0]}")
    return redirect("files:files", patient.pk)


@_for_cardiologists
@require_POST
def remove(request: AuthenticatedRequest, patient: Patient, import_id: UUID) -> HttpResponse:
    uploads.remove(get_object_or_404(patient.imports, uuid=import_id))
    audit.record_change(request, patient, "removed an import")
    messages.success(request, "The import was removed.")
    return redirect("files:files", patient.pk)


@_for_cardiologists
@require_POST
def export(request: AuthenticatedRequest, patient: Patient) -> HttpResponseBase:
    form = ExportForm(patient, request.POST)
    if not form.is_valid():
        return _page(request, patient, status=400, export_form=form)
    format = form.cleaned_data["format"]
    audit.record_change(request, patient, f"exported the ECG as {exporting.FORMATS[format]}")
    name, content_type, pieces = exporting.download(form.extracts, format)
    headers = {
        "Content-Disposition": content_disposition_header(True, name) or "",
        "Cache-Control": "no-store",
    }
    return StreamingHttpResponse(pieces, content_type=content_type, headers=headers)


def _refusal(message: str) -> JsonResponse:
    return JsonResponse({"error": {"code": "invalid", "message": message}}, status=400)


def _page(request: AuthenticatedRequest, patient: Patient, status: int = 200, **forms: Any) -> HttpResponse:
    context = {
        "upload_form": forms.get("upload_form") or UploadForm(patient),
        "export_form": forms.get("export_form") or ExportForm(patient),
    }
    return render(request, "files/files.html", context | _imports(request, patient), status=status)


def _imports(request: AuthenticatedRequest, patient: Patient) -> dict[str, Any]:
    page = Paginator(selectors.imports_of(patient), _ROWS_ON_PAGE).get_page(request.GET.get("page"))
    return {"patient": patient, "page": page, "rows": [_row(row) for row in page]}


def _row(row: Import) -> dict[str, Any]:
    analysed = getattr(row, "analysed_samples", None)
    stage, percent = "", 0
    if row.state == Import.State.QUEUED:
        stage, percent = "Reading" if row.percent else "Waiting", row.percent
    elif row.state == Import.State.DONE and row.recording and analysed is not None:
        stage, percent = "Analysing", 100 * analysed // row.recording.end_sample
    return {"import": row, "stage": stage, "percent": percent, "form": AnswerForm(row) if row.needs else None}
