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
          ...commands.defaultKeymap,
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
    const select = (anchor, head) => {
      editor.dispatch({ selection: { anchor, head }, scrollIntoView: true });
      editor.focus();
    };
    return {
      set(insert) {
        const { doc } = editor.state;
        if (insert !== doc.toString()) editor.dispatch({ changes: { from: 0, to: doc.length, insert } });
      },
      focus: (at = editor.state.selection.main.head) => select(Math.min(at, editor.state.doc.length)),
      showLine(number) {
        const line = editor.state.doc.line(Math.max(1, Math.min(number, editor.state.doc.lines)));
        select(line.from, line.to);
      },
    };
  };
}
