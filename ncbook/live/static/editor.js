// CodeMirror, set up for a cell of Python.

export async function load(runtime) {
  const names = ["state", "view", "commands", "language", "lang-python"].map((x) => `codemirror-${x}`);
  const files = [...names, "lezer-highlight"].map((name) => new URL(`${runtime}editor/${name}.js`, location));
  const [, view, commands, language, { python }, { tags }] = await Promise.all(files.map((file) => import(file)));
  const { EditorView } = view;

  // The page's own classes for code, so that the colours stay, by day and by night.
  const colours = language.HighlightStyle.define([
    { tag: [tags.keyword, tags.bool, tags.null], class: "k" },
    { tag: tags.string, class: "s2" },
    { tag: tags.number, class: "mi" },
    { tag: tags.comment, class: "c1" },
    { tag: tags.operator, class: "o" },
    { tag: tags.function(tags.definition(tags.variableName)), class: "nf" },
  ]);

  return ({ parent, text, label, hint, changed, run, leave }) => {
    const done = (action) => () => (action(), true);
    const editor = new EditorView({
      parent,
      doc: text,
      extensions: [
        view.keymap.of([
          { key: "Shift-Enter", run: done(run) },
          { key: "Mod-Enter", run: done(run) },
          { key: "Escape", run: done(leave) },
          commands.indentWithTab,
          // On many keyboards, Alt or Ctrl+Alt with a key is how a character is typed.
          ...commands.defaultKeymap.filter(({ key = "" }) => !/Alt-.$/.test(key)),
          ...commands.historyKeymap,
        ]),
        commands.history(),
        python(),
        language.indentUnit.of("    "),
        language.indentOnInput(),
        language.bracketMatching(),
        language.syntaxHighlighting(colours),
        view.lineNumbers(),
        view.highlightSpecialChars(),
        EditorView.lineWrapping,
        // Tab indents here, so the way in is the Edit button, and tabbing through passes it by.
        EditorView.contentAttributes.of({ tabindex: "-1", "aria-label": label, "aria-describedby": hint }),
        EditorView.updateListener.of((update) => update.docChanged && changed(update.state.doc.toString())),
      ],
    });
    // The site's shortcuts, such as / for its search, must not see what is typed here.
    parent.addEventListener("keydown", (event) => event.stopPropagation());
    const select = (anchor, head) => {
      editor.dispatch({ selection: { anchor, head }, scrollIntoView: true });
      editor.focus();
    };
    return {
      // Only the stretch that differs is replaced, so that the caret keeps its place.
      set(text) {
        const old = editor.state.doc.toString();
        if (text === old) return;
        const shorter = Math.min(old.length, text.length);
        let [from, tail] = [0, 0];
        while (from < shorter && old[from] === text[from]) from++;
        while (from + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
        editor.dispatch({ changes: { from, to: old.length - tail, insert: text.slice(from, text.length - tail) } });
      },
      // Some text, or a key that was pressed before the editor was there.
      type(given) {
        const insert = (text) => editor.dispatch(editor.state.replaceSelection(text), { userEvent: "input.type" });
        if (typeof given === "string") insert(given);
        else if (!view.runScopeHandlers(editor, given, "editor") && given.defaultPrevented && given.key.length === 1) insert(given.key);
      },
      focus: (at = editor.state.selection.main.head) => select(Math.min(at, editor.state.doc.length)),
      showLine(number) {
        const line = editor.state.doc.line(Math.max(1, Math.min(number, editor.state.doc.lines)));
        select(line.from, line.to);
      },
    };
  };
}
