from backend.accounts.devices import new_pairing_code
from tests.backend.helpers import Phone


def pair(client, code):
    body = {"code": code, "device_name": "Kitchen phone"}
    return client.post("/api/v1/pairings/", body, content_type="application/json")


def test_a_code_gives_one_working_token(client, patient):
    code = new_pairing_code(patient)
    paired = pair(client, code).json()
    assert (paired["patient_id"], paired["patient_name"]) == (str(patient.pk), patient.name)
    assert Phone(paired["token"]).post("status", status={}).status_code == 200
    assert "wrong, used or out of date" in pair(client, code).json()["error"]["message"]


def test_guessing_is_throttled(client, db):
    refusal = next(reply for _ in range(100) if (reply := pair(client, "0000-0000")).status_code != 400)
    assert refusal.json()["error"]["code"] == "throttled"
    assert int(refusal.headers["Retry-After"]) > 0
