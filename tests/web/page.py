"""The page as a user meets it: by labels, roles and visible text."""

import json
import re
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

EXAMPLES = Path(__file__).parents[2] / "examples"
PLOTTED = "chart => chart.data.map(({name, x, y}) => ({name, x: Array.from(x), y: Array.from(y)}))"
PASTE = """(control, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    control.dispatchEvent(new ClipboardEvent("paste", {clipboardData, cancelable: true}));
}"""


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text("utf-8"))


def duopoly(**more):
    """Its equilibrium has outputs 30 and 30, and price 40."""
    firms = [{"name": "A", "marginal_cost": 10}, {"name": "B", "marginal_cost": 10}]
    demand = {"kind": "linear", "intercept": 100, "slope": 1}
    return {"problem": {"kind": "cournot", "demand": demand, "firms": firms, **more}}


class Tab:
    def __init__(self, page, url):
        self.page = page
        self.faults = []
        self._origin = "{0.scheme}://{0.netloc}/".format(urlsplit(url))
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._hear)
        page.on("request", self._watch)
        page.goto(url)

    def _hear(self, message):
        # The browser also logs each refusal by the service, and those are expected.
        if message.type in ("error", "warning") and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def _watch(self, request):
        if not request.url.removeprefix("blob:").startswith(self._origin):
            self.faults.append(f"outside request: {request.url}")

    @property
    def job_ids(self):
        return parse_qs(urlsplit(self.page.evaluate("location.href")).fragment)["job"]

    def with_example(self):
        expect(self.field("Name, firm 1")).to_have_value("North Works")
        return self

    def field(self, name, role="textbox"):
        return self.page.get_by_role(role, name=name, exact=True)

    def choose(self, name, option):
        self.field(name, "combobox").select_option(option)

    def button(self, name):
        return self.field(name, "button")

    def press(self, name):
        self.button(name).click()

    def unfold(self, title):
        self.page.locator("summary:visible").get_by_text(title, exact=True).click()

    def cell(self, name):
        """An editable cell, whatever its control."""
        return self.page.get_by_label(name, exact=True)

    def add_row(self, noun, *texts):
        """Add a row to a table, and type into its cells from the left."""
        self.page.get_by_role("button", name=re.compile(rf"^\+ Add an? {noun}$")).click()
        for text in texts:
            self.page.keyboard.insert_text(text)
            self.page.keyboard.press("Tab")

    def paste(self, control, text):
        control.evaluate(PASTE, text)

    def card(self, name):
        return self.field(name, "region")

    def submit(self, button="Solve"):
        """Press a button, wait for the job that it starts to be shown, and return its request."""
        with self.page.expect_response("**/v1/jobs") as caught:
            self.press(button)
        assert caught.value.ok, caught.value.text()
        expect(self.card("Keep or repeat this job")).to_contain_text(caught.value.json()["id"])
        sent = caught.value.request.post_data_json
        self.what_was_read = sent.pop("what_was_read", None)
        return sent

    def what_if(self, kind, controls):
        """Pose a what-if by the labels of its controls, and return the problem that is sent."""
        self.pose(kind, controls)
        return self.submit("Add and solve")["problem"]

    def pose(self, kind, controls):
        self.choose("Change", kind)
        form = self.page.locator("#what-if-form")
        for label, value in controls.items():
            if label == "and":
                form.get_by_role("button", name="Name one more").first.click()
            control = form.get_by_role("textbox", name=label, exact=True).or_(
                form.get_by_role("combobox", name=label, exact=True)
            )
            if control.evaluate("control => control.tagName") == "SELECT":
                control.select_option(label=value)
            else:
                control.fill(value)

    def figure(self, name):
        return self.page.locator(f".figures dt:text-is('{name}') + dd")

    def rows(self, name):
        """A table's text, by the first cell of each row."""
        table = self.field(name, "table")
        table.wait_for()
        cells = table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.textContent))")
        return {row[0]: dict(zip(cells[0], row, strict=True)) for row in cells[1:]}

    def chart(self, name):
        chart = self.page.get_by_role("img", name=re.compile(f"^{name}"))
        chart.locator(".trace").first.wait_for(state="attached")
        return chart

    def plotted(self, name):
        return self.chart(name).evaluate(PLOTTED)

    def download(self, button):
        with self.page.expect_download() as caught:
            self.button(button).last.click()
        return Path(caught.value.path()).read_bytes()

    def expect_fault(self, control, text):
        expect(control).to_have_attribute("aria-invalid", "true")
        expect(self.page.locator(f"#{control.get_attribute('aria-describedby')}")).to_contain_text(
            text
        )
