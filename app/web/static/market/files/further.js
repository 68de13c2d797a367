// A table of periods, lines or markets, which is dropped on its own section of the form.

import { postFile } from "../../shared/api.js";
import { announceEdit, byId, el, elWith, fill, quietButton } from "../../shared/dom.js";
import { takeFiles } from "../../shared/drops.js";
import { plural } from "../../shared/format.js";
import { readWithQuestions, wasRead } from "../../shared/questions.js";
import * as form from "../form/form.js";
import { setWarnings } from "../form/warnings.js";
import { marketsAfter } from "./parts.js";
import { source } from "./upload.js";

const SUBJECTS = ["markets", "periods", "lines"];

/** What the latest file of each subject gave, in counts, totals and ranges. */
export const facts = {};

const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
const csv = (lines) => new File([`\ufeff${lines.join("\n")}\n`], "form.csv");
const namesOf = (items = []) => [...new Set(items.map(({ name }) => name).filter(Boolean))];

/**
 * The reader takes these tables only beside one of firms. That is the user's own while the form
 * has its firms, since availability may be given by its categories. Otherwise it lists the form's.
 */
function firmsTable(names) {
  if (source && String(namesOf(source.table.firms)) === String(names)) return source;
  const rows = (names.length ? names : ["A firm"]).map((name) => `${quoted(name)},1`);
  const fields = [["keep_rows", `2-${rows.length + 1}`]];
  return { file: csv(["name,marginal_cost", ...rows]), fields, table: {} };
}

function readFile(subject, file, report) {
  let beside;

  function read(answers) {
    const { firms, markets } = form.draft();
    const names = subject === "markets" ? [] : namesOf(markets).map(quoted);
    const known = names.length ? [["markets", csv(["name", ...names])]] : [];
    beside = firmsTable(namesOf(firms));
    const fields = [...beside.fields, ...known, [subject, file], ...answers];
    return postFile("v1/tables", beside.file, fields);
  }

  function take(table) {
    // The stand-in table of firms is sent with keep_rows, which it seldom needs.
    const isOwn = (text, list) =>
      !beside.table[list]?.includes(text) && !text.includes("keep_rows");
    const own = (list) => (table[list] ?? []).filter((text) => isOwn(text, list));
    const part = subject === "lines" ? "network" : subject;
    const given = { [part]: table.problem[part] };
    form.update({ ...given, markets: marketsAfter(given, form.draft().markets) });
    setWarnings(subject, own("warnings"));
    announceEdit(report);
    facts[subject] = table.what_was_read.filter((text) => text.toLowerCase().startsWith(subject));
    const rows = plural((given.network?.lines ?? given[part]).length, subject.slice(0, -1));
    return wasRead(`Read ${rows} from ${file.name}.`, [...facts[subject], ...own("notes")]);
  }

  readWithQuestions({ name: file.name, report, prefix: `${subject}:`, read, take });
}

export function forget() {
  for (const subject of SUBJECTS) {
    facts[subject] = [];
    setWarnings(subject);
    fill(byId(`${subject}-report`));
  }
}

// Each of these tables has a place for files under it.
for (const subject of SUBJECTS) {
  const content = [quietButton(`Choose a file of ${subject}`), el("span", "or drop one here")];
  const zone = elWith("div.drop-zone.slim", { id: `${subject}-zone` }, content);
  const report = elWith("div", { id: `${subject}-report`, role: "status" });
  byId(subject).after(zone, report);
  takeFiles(zone, report, (file) => readFile(subject, file, report));
}
