from tests.backend.helpers import make_patient


def test_home_leads_each_role_to_its_own_page(client, cardiologist, caregiver):
    for user, address in ((cardiologist, "/triage/"), (caregiver, "/alerts/")):
        client.force_login(user)
        assert client.get("/").url == address


def test_the_list_holds_only_the_cardiologists_own_patients(client, patient, cardiologist):
    stranger = make_patient(name="Somebody Else")
    client.force_login(cardiologist)
    html = client.get("/triage/").text
    assert patient.name in html
    assert stranger.name not in html
