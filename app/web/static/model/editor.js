// The editor of a model's text. CodeMirror is loaded when the view is first shown.

const KEYWORDS = new Set(
  `set param var fix let check report default optional start table end player chooses maximise
  maximize minimise minimize subject to shared bifunction perp for in if else and or not`.split(
    /\s+/,
  ),
);
const CALLS = /^(exp|log|sqrt|sin|cos|atan|abs|min|max|sum|prod|given|position)(?=\s*\()/;

function token(stream) {
  if (stream.eatSpace()) return null;
  if (stream.match(/^#.*/)) return "comment";
  if (stream.match(/^["“][^"”]*["”]?/)) return "string";
  if (stream.match(/^((\d+(\.(?!\.)\d*)?|\.\d+)(e[+-]?\d+)?|inf\b)/i)) return "number";
  if (stream.match(CALLS)) return "atom";
  if (stream.match(/^[\p{L}_][\p{L}\p{M}\p{N}_]*/u))
    return KEYWORDS.has(stream.current()) ? "keyword" : null;
  if (!stream.match("..")) stream.next();
  return null;
}

const THEME = {
  "&": { maxHeight: "26rem", minHeight: "9rem", fontSize: "0.86rem" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: 'ui-monospace, Consolas, "Liberation Mono", monospace' },
  ".cm-content, .cm-gutter": { minHeight: "9rem" },
  ".cm-gutters": { color: "var(--muted)", background: "var(--wash)", border: "none" },
  ".tok-comment": { color: "var(--muted)" },
  ".tok-keyword": { color: "var(--blue)", fontWeight: "600" },
  ".tok-number": { color: "#9a4a00" },
  ".tok-string": { color: "var(--good)" },
  ".tok-atom": { color: "#7a3e9d" },
  // Its own marks are images, which the page's policy does not allow.
  ".cm-lintRange-error": {
    backgroundImage: "none",
    backgroundColor: "#fbd9d5",
    textDecoration: "underline wavy var(--bad)",
  },
  ".cm-lint-marker-error": { content: "normal", background: "var(--bad)", borderRadius: "50%" },
  ".cm-lint-marker": { width: "0.6em", height: "0.6em", marginTop: "0.25em" },
  ".cm-lintPoint:after": { borderBottomColor: "var(--bad)" },
};

/** The word at a fault's position, or its whole line if it has no column. */
function rangeOf({ doc }, { line: number, column }) {
  const line = doc.line(Math.min(number, doc.lines));
  if (!column) return { from: line.from, to: line.to };
  // The service counts characters, and the editor UTF-16 units.
  const before = [...line.text].slice(0, column - 1).join("");
  const [word] = line.text.slice(before.length).match(/^([\p{L}\p{N}_]+|.?)/u);
  const from = line.from + Math.min(before.length, Math.max(0, line.length - 1));
  return { from, to: Math.min(from + (word.length || 1), line.to) };
}

/** Chromium would carry the old text's colours over as inline styles, against the page's policy. */
function typeOverSelection({ inputType, data }, view) {
  if (inputType !== "insertText") return false;
  const shown = view.root.getSelection?.();
  if (view.state.selection.main.empty && shown?.type === "Range") {
    // The editor has not yet heard of the browser's newest selection.
    const anchor = view.posAtDOM(shown.anchorNode, shown.anchorOffset);
    const head = view.posAtDOM(shown.focusNode, shown.focusOffset);
    view.dispatch({ selection: { anchor, head } });
  }
  if (view.state.selection.main.empty) return false;
  view.dispatch(view.state.replaceSelection(data ?? ""), { userEvent: "input.type" });
  return true;
}

/** `onchange` hears of the user's edits, and `onrun` of Ctrl+Enter. */
export async function createEditor(host, onchange, onrun) {
  const cm = await import("../vendor/codemirror.js");
  const run = () => {
    onrun();
    return true;
  };
  const view = new cm.EditorView({
    // In a shadow root its styles need no <style> element, which the page's policy forbids.
    parent: host.attachShadow({ mode: "open" }),
    extensions: [
      cm.lineNumbers(),
      cm.lintGutter(),
      cm.history(),
      cm.bracketMatching(),
      cm.keymap.of([{ key: "Mod-Enter", run }, ...cm.defaultKeymap, ...cm.historyKeymap]),
      cm.StreamLanguage.define({ token, languageData: { commentTokens: { line: "#" } } }),
      cm.syntaxHighlighting(cm.classHighlighter),
      cm.EditorView.theme(THEME),
      cm.EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
      cm.EditorView.contentAttributes.of({ "aria-label": "The model's text" }),
      cm.EditorView.updateListener.of(({ docChanged, transactions }) => {
        if (docChanged && !transactions.some((each) => each.isUserEvent("load"))) onchange();
      }),
    ],
  });
  return {
    get text() {
      return view.state.doc.toString();
    },
    set text(insert) {
      const changes = { from: 0, to: view.state.doc.length, insert };
      view.dispatch({ changes, userEvent: "load", selection: { anchor: 0 }, scrollIntoView: true });
    },
    /** Mark faults that have a `position`, in the place of earlier ones. */
    mark(faults) {
      const marks = faults.map(({ position, detail }) => ({
        ...rangeOf(view.state, position),
        severity: "error",
        message: detail,
      }));
      view.dispatch(cm.setDiagnostics(view.state, marks));
    },
    goTo(position) {
      const anchor = rangeOf(view.state, position).from;
      view.dispatch({
        selection: { anchor },
        effects: cm.EditorView.scrollIntoView(anchor, { y: "center" }),
      });
      view.focus();
    },
  };
}
