"""Files that are chosen or dropped on the page."""

from io import BytesIO

from openpyxl import Workbook
from playwright.sync_api import expect

from tests.web.markets import LINE, NETWORK
from tests.web.page import duopoly

TRANSFER = """([name, text]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], name));
    return transfer;
}"""


def drop(tab, text, name="firms.csv", on="h1"):
    transfer = tab.page.evaluate_handle(TRANSFER, [name, text])
    tab.page.dispatch_event(on, "drop", {"dataTransfer": transfer})
    settle(tab)


def settle(tab):
    expect(tab.page.locator(".reading")).to_have_count(0)


def answer(tab, label):
    tab.page.locator(".questions").get_by_role("button", name=label).first.click()
    settle(tab)


def workbook(**sheets):
    book, content = Workbook(), BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return {"name": "book.xlsx", "mimeType": "application/zip", "buffer": content.getvalue()}


def choose_file(tab, file):
    with tab.page.expect_file_chooser() as caught:
        tab.press("Choose a file")
    caught.value.set_files(file)
    tab.field("First rows of the file", "table").wait_for()


def set_demand(tab):
    tab.field("Intercept").fill("100")
    tab.field("Slope").fill("1")


def test_a_dropped_csv_fills_the_table_and_stays_text(tab):
    drop(tab, "Name;Marginal cost;Weight CO2\n<b>x</b>;10,0;1,5\nB;10,0;0,5\n", "<b>firms</b>.csv")
    expect(tab.page.get_by_text("Read 2 firms from <b>firms</b>.csv")).to_be_visible()
    expect(tab.field("First rows of the file", "table")).to_contain_text("<b>x</b>10,01,5")
    set_demand(tab)
    tab.field("Most allowed, limit 1").fill("99")
    firms = [{"name": name, "marginal_cost": 10} for name in ("<b>x</b>", "B")]
    limits = [{"name": "CO2", "max": 99, "weights": {"<b>x</b>": 1.5, "B": 0.5}}]
    assert tab.submit() == duopoly(firms=firms, limits=limits)
    expect(tab.page.locator("main b")).to_have_count(0)


def test_a_menu_gives_a_column_its_meaning_and_overrules_an_answer(tab):
    drop(tab, "Plant,Group,Marginal cost,Capacity\nA,O,10,5\nB,O,10,5\n")
    menu = tab.field("Meaning of column B", "combobox")
    assert menu.locator("option").all_text_contents()[:2] == ["Choose…", "Owner"]
    tab.press("Solve")
    expect(tab.page.locator("#market-faults")).to_contain_text("A file is not read yet")
    answer(tab, "as owner")
    expect(menu).to_have_value("owner")
    expect(tab.field("Owner, firm 2")).to_have_value("O")
    for letter in "BD":
        tab.field(f"Meaning of column {letter}", "combobox").focus()
        tab.choose(f"Meaning of column {letter}", "ignore")
        settle(tab)
    expect(tab.field("Meaning of column D", "combobox")).to_be_focused()
    set_demand(tab)
    assert tab.submit() == duopoly()


def test_doubts_are_put_to_the_user_and_an_answer_can_be_taken_back(tab):
    drop(tab, "owner;name;capacity\nO;A;1,234\n;B;2,500\n")
    expect(tab.field("Name, firm 1")).to_have_value("North Works")
    answer(tab, "1.234")
    answer(tab, "the owner above it")
    expect(tab.field("Capacity, firm 2")).to_have_value("2.5")
    expect(tab.field("Owner, firm 2")).to_have_value("O")
    tab.page.get_by_role("button", name="Undo: Give each").click()
    answer(tab, "its own owner")
    expect(tab.field("Owner, firm 2")).to_have_value("")

    drop(tab, "name,capacity\nX,-1\n")
    tab.press("Set this file aside")
    assert [firm["name"] for firm in tab.submit()["problem"]["firms"]] == ["A", "B"]


def test_the_row_of_headings_and_any_other_option_can_be_typed(tab):
    drop(tab, "name,capacity\nZ,1\nname,marginal cost\nA,10\nX,10\nB,10\n")
    for field, text in {"Row of headings": "3", "Another reading option": "skip_rows=5"}.items():
        tab.field(field).fill(text)
        tab.page.keyboard.press("Enter")
        settle(tab)
    set_demand(tab)
    assert tab.submit() == duopoly()


def test_a_warning_stays_with_the_job_until_costs_are_given_by_category(tab):
    drop(tab, 'Plant,Fuel,Bus\nA,"Coal, hard",1\nB,Gas,2\n')
    set_demand(tab)
    [warning] = tab.submit()["warnings"]
    expect(tab.card("Warnings")).to_contain_text(warning)
    tab.press("I have mended this")
    assert "warnings" not in tab.submit()

    tab.field("Coal, hard").fill("10")
    tab.field("All others").fill("10")
    tab.page.keyboard.press("Enter")
    expect(tab.field("Marginal cost, firm 2")).to_have_value("10")
    assert tab.submit() == duopoly()


def test_a_fuel_price_turns_heat_rates_into_costs(tab):
    drop(tab, "Plant,Fuel,Heat rate (MMBtu/MWh)\nA,Gas,8\nB,Gas,10\n")
    tab.field("Fuel price", "group").get_by_label("Gas").fill("4")
    tab.press("Solve")
    expect(tab.page.locator("#market-faults")).to_contain_text("not in the form yet")
    tab.press("Use these: Fuel price")
    expect(tab.field("Marginal cost, firm 2")).to_have_value("40")


def test_observations_a_merger_and_conduct_in_a_file_reach_the_request(tab):
    drop(
        tab,
        "Name,Pre-merger owner,Post-merger owner,Price,Quantity,Margin,Conduct\n"
        "U,A,A,10,40,0.5,\nV,B,A,10,30,,\nW,C,C,10,30,,0.5\n",
    )
    expect(tab.field("I know the price and shares", "radio")).to_be_checked()
    problem = tab.submit()["problem"]
    assert problem["demand"] == {"kind": "observed", "shape": "linear", "price": 10}
    assert problem["owners"] == [{"name": "C", "conduct": 0.5}]
    expect(tab.figure("HHI change")).to_have_text("+2,400")


def test_a_workbooks_sheet_is_chosen_and_its_further_sheets_are_read(tab):
    heading = ["name", "marginal_cost", "node"]
    book = workbook(
        Old=[heading, ["Z", 1, "Town"]],
        New=[heading, ["A", 10, "Mine"], ["B", 10, "Mine"]],
        Markets=[["name", "intercept", "slope"], ["Mine"], ["Town", 100, 1]],
        Lines=[["name", "from", "to", "reactance", "max"], ["Link", "Mine", "Town", 1, 40]],
    )
    choose_file(tab, book)
    tab.choose("Sheet", "New")
    expect(tab.field("Name, firm 1")).to_have_value("A")
    assert tab.submit()["problem"] | {"sweep": NETWORK["sweep"]} == NETWORK


def test_a_year_of_hours_is_dropped_and_outlasts_a_new_table_of_firms(reopen):
    firms = [{"name": name, "marginal_cost": 10, "capacity": 80} for name in ("A", 'B, "new"')]
    tab = reopen(duopoly(firms=firms))
    tab.unfold("Periods")
    heading = 'hour;intercept;slope;availability A;"availability B, ""new"""\n'
    hours = "".join(f"{hour};100;1;0,5;0,25\n" for hour in range(8760))
    drop(tab, heading + hours, "year.csv", on="#periods")
    expect(tab.page.get_by_text("Read 8,760 periods from year.csv.")).to_be_visible()

    drop(tab, "name,marginal cost,capacity\nA,10,80\nC,10,80\n")
    expect(tab.page.locator("#file-report")).to_contain_text('apply: Availability of B, "new"')
    periods = tab.submit()["problem"]["periods"]
    assert periods[-1] == {"name": "8759", "demand": LINE, "availability": {"A": 0.5}}


def test_lines_and_markets_are_dropped_after_the_firms(tab):
    drop(tab, "name,marginal cost,node\nA,10,Mine\nB,10,Mine\n")
    tab.unfold("Network")
    drop(tab, "name,from,to,reactance,max\nLink,Mine,Town,1,40\n", "lines.csv", on="#lines")
    drop(tab, "name,intercept,slope\nTown,100,1\n", "markets.csv", on="#markets-zone")
    assert tab.submit()["problem"] | {"sweep": NETWORK["sweep"]} == NETWORK


def test_dropped_periods_take_the_rest_of_their_demand_from_the_form(reopen):
    seen = {"kind": "observed", "shape": "isoelastic", "price": 40, "quantity": 9, "elasticity": 2}
    tab = reopen(duopoly(demand=seen))
    tab.unfold("Periods")
    drop(tab, "hour,load\n1,60\n2,80\n", "year.csv", on="#periods")
    assert tab.submit()["problem"]["periods"][1] == {"name": "2", "demand": seen | {"quantity": 80}}


def test_rows_are_chosen_and_a_column_is_made_and_the_answer_says_what_was_read(tab):
    drop(tab, "Year,Name,mc,Steam,Hydro\n2019,A,10,5,1\n2019,B,20,7,0\n2020,A,11,6,1\n")
    for label, text in (
        ("Keep only rows where", "year == 2019"),
        ("Make a column", "capacity = steam + hydro"),
    ):
        tab.field(label).fill(text)
        tab.field(label).press("Enter")
        settle(tab)
    fact = 'Capacity: 13 in all, 6 to 7, from the formula "steam + hydro".'
    expect(tab.page.locator("#file-report")).to_contain_text(fact)
    set_demand(tab)
    tab.submit()
    expect(tab.page.locator("#market-answer")).to_contain_text(fact)


def test_a_change_made_while_the_file_is_read_again_adds_to_the_last(tab):
    drop(tab, "Name,Owner,Marginal cost,Capacity\nA,O,10,5\nB,O,10,5\n")
    held = []
    tab.page.route("**/v1/previews", lambda route: held.append(route), times=1)
    with tab.page.expect_request("**/v1/previews"):
        tab.choose("Meaning of column B", "ignore")
    tab.choose("Meaning of column D", "ignore")
    settle(tab)
    held[0].continue_()
    set_demand(tab)
    assert tab.submit() == duopoly()
