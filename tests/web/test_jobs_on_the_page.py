import csv
import json
import os
import re
import subprocess

from playwright.sync_api import expect

from app.kinds import kind_named
from tests.service.stored_jobs import restore
from tests.support.requests import lasting, small
from tests.web.markets import CALIBRATED, PERIODS
from tests.web.page import duopoly, example

KEY = "a-key-for-the-page-tests"


def run_curl(tab, **variables):
    call = tab.page.get_by_label("curl call", exact=True).text_content()
    environment = os.environ | {"no_proxy": "*"} | variables
    done = subprocess.run(["sh", "-c", call], capture_output=True, check=True, env=environment)
    return json.loads(done.stdout)["id"]


def test_progress_shows_and_cancel_keeps_the_last_point(tab, service):
    tab.unfold("Solver options")
    tab.field("As JSON").fill(json.dumps(lasting()["solver"]))
    tab.press("Solve")
    try:
        expect(tab.page.get_by_text(re.compile(r"Solving: step [\d,]+, Dₙ"))).to_be_in_viewport()
        tab.press("Cancel")
        expect(tab.card("Not solved: the last point reached")).to_contain_text("Cancelled.")
        assert service.job(*tab.job_ids)["state"] == "cancelled"
    finally:
        service.client.post(f"/v1/jobs/{tab.job_ids[0]}/cancel")


def test_waiting_jobs_outlast_a_restart_and_can_be_cancelled(start_service, open_tab):
    service = start_service(workers=0)
    tab = open_tab(f"{service.url}/#methods")
    tab.press("Compare")
    waiting = tab.page.get_by_text("Job 1 of 6. Waiting for a worker")
    expect(waiting).to_be_visible()
    service.stop()
    expect(tab.page.get_by_text("Trying again")).to_be_visible()
    service.start()
    expect(waiting).to_be_visible()
    tab.press("Cancel")
    assert [row["Status"] for row in tab.rows("Methods compared").values()] == ["Cancelled"] * 6


def test_the_link_and_the_back_button_reopen_jobs(tab, open_tab):
    tab.submit()
    link = tab.card("Keep or repeat this job").get_by_role("link").text_content()
    price = tab.figure("Price").text_content()
    tab.field("Intercept").fill("300")
    tab.submit()
    expect(tab.figure("Price")).not_to_have_text(price)
    tab.page.go_back()
    for reopened in (tab, open_tab(link)):
        expect(reopened.figure("Price")).to_have_text(price)
        expect(reopened.field("Intercept")).to_have_value("180")


def test_jobs_sent_in_other_forms_reopen(open_tab, service):
    table = {"file": ("firms.csv", b"name,marginal cost\nA,10\nB,10\n")}
    uploaded = service.client.post("/v1/uploads", files=table, data={"intercept": 100, "slope": 1})
    utf16 = service.client.post(
        "/v1/jobs",
        content=json.dumps(duopoly()).encode("utf-16"),
        headers={"Content-Type": "application/json"},
    )
    for answer in (uploaded, utf16):
        tab = open_tab(f"{service.url}/#job={answer.json()['id']}")
        expect(tab.figure("Price")).to_have_text("40.00")
        assert tab.submit()["problem"] == duopoly()["problem"]


def test_links_that_cannot_be_shown_say_why(open_tab, service):
    batch = service.solve({"requests": [small()]}, "/v1/batches")
    for job_id, reason in (("0" * 32, "no job with this id"), (batch["id"], "It is a batch")):
        tab = open_tab(f"{service.url}/#job={job_id}")
        expect(tab.page.get_by_text("This job cannot be opened")).to_contain_text(reason)


def test_every_download_gives_its_file(open_tab, service):
    request = duopoly(
        limits=[{"name": "Cap", "max": 41}], sweep={"parameter": "tax", "values": [1]}
    )
    link = f"{service.url}/#job={service.solve(request)['id']}"
    tab = open_tab(link)
    tables = {"Markets": 1, "Firms": 2, "Owners": 2, "Limits": 1, "Totals": 1}
    for name, count in tables.items():
        lines = tab.download(f"{name} (CSV)").decode("utf-8-sig").splitlines()
        assert len(list(csv.DictReader(lines))) == count
    assert b"tax" in tab.download("What-ifs (CSV)")
    # Chromium drops the eleventh download that one page starts within a second.
    tab = open_tab(link)
    assert b"iteration" in tab.download("Dₙ (CSV)")
    assert b"<svg" in tab.download("Dₙ plot (SVG)")
    assert tab.download("Dₙ plot (PNG)").startswith(b"\x89PNG")
    assert json.loads(tab.download("Request (JSON)")) == request
    tab.page.get_by_label("decimal commas").check()
    assert re.search(rb";20,[45]\d*;", tab.download("Firms (CSV)"))


def test_each_table_of_the_api_is_offered_where_it_has_rows(reopen, service):
    asked = set()
    for problem in (CALIBRATED, example("power/market")["problem"], PERIODS):
        tab = reopen({"problem": problem})
        for button in tab.page.get_by_role("button", name="(CSV)").all():
            with tab.page.expect_response("**/*.csv") as caught:
                button.click()
            assert (
                len(service.client.get(caught.value.url).raise_for_status().text.splitlines()) > 1
            )
            asked.add(caught.value.url.rpartition("/")[2].removesuffix(".csv"))
    assert asked == {*(table.name for table in kind_named("cournot").tables), "trace"}


def test_a_link_made_by_the_first_release_opens(start_service, open_tab):
    service = start_service(workers=0)
    ended = restore(service, 1)["ended"]
    tab = open_tab(f"{service.url}/#job={ended['cournot']['id']}")
    expect(tab.figure("Price")).to_have_text("45.00")
    assert tab.rows("Before and after: merger")["Price"]["After"] == "55.00"
    expect(tab.page.locator("main")).not_to_contain_text(re.compile("undefined|NaN"))
    tab = open_tab(f"{service.url}/#job={ended['affine']['id']}")
    assert len(tab.rows("x")) == len(ended["affine"]["result"]["x"])


def test_the_curl_call_repeats_the_job(tab, service):
    tab.field("Name, firm 1").fill('O\'Brien "$HOME" `x` \\ é')
    request = tab.submit()
    job = service.ended(run_curl(tab))
    assert service.client.get(f"/v1/jobs/{job['id']}/request").json() == request


def test_a_key_is_asked_for_used_and_never_shown(start_service, open_tab):
    service = start_service(api_keys=KEY)
    tab = open_tab(service.url).with_example()
    dialog = tab.page.get_by_role("dialog")
    tab.press("Solve")
    tab.press("Not now")
    expect(tab.page.locator("#market-faults")).to_contain_text("needs a key")

    tab.press("Solve")
    for key, prompt in (("wrong", "can give you one"), (KEY, "did not accept that key")):
        expect(dialog).to_contain_text(prompt)
        dialog.get_by_label("API key", exact=True).fill(key)
        tab.page.keyboard.press("Enter")
    assert b"North Works" in tab.download("Firms (CSV)")
    assert service.ended(run_curl(tab, GOLDEQ_API_KEY=KEY))["state"] == "finished"

    tab.page.reload()
    expect(tab.card("The equilibrium")).to_be_visible()
    assert KEY not in tab.page.content() + tab.page.url


def test_the_page_and_the_docs_work_under_a_prefix(open_tab, start_service):
    service = start_service(root_path="/tools/goldeq")
    base, asked = f"{service.url}/tools/goldeq", []
    tab = open_tab(base).with_example()
    tab.page.on("request", lambda request: asked.append(request.url))
    tab.page.reload()
    tab.with_example().submit()
    assert f"{base}/v1/jobs" in tab.page.get_by_label("curl call", exact=True).text_content()
    assert service.job(run_curl(tab))["state"] == "finished"
    tab.field("API", "link").click()
    expect(tab.page.get_by_text("/v1/batches")).to_be_visible()
    assert all(url.startswith(f"{base}/") for url in asked if url.startswith("http"))
