// The Runs view: its search, the shots that are clicked, and text that has yet to be saved.
window.crafti = window.crafti || {};

(function (crafti) {
  "use strict";

  const watched = new WeakSet();
  let unsaved = null;

  function search(text) {
    const address = new URL(location);
    address.searchParams.set("find", text.trim());
    address.searchParams.delete("page");
    history.pushState(null, "", address);
    crafti.refresh();
  }

  function chosenShots() {
    const text = document.getElementById("revise-exclude")?.value || "";
    return new Set(text.match(/\d+/g)?.map(Number));
  }

  function markShots(plot, chosen = chosenShots()) {
    const last = plot.data.length - 1;
    if (last < 0) return;
    const [x, y] = ["x", "y"].map((axis) =>
      plot.data.flatMap((trace) => trace[axis].filter((_, at) => chosen.has(trace.customdata?.[at]))),
    );
    if (String(plot.data[last].x) !== String(x)) Plotly.restyle(plot, { x: [x], y: [y] }, last);
  }

  function toggleShot(plot, shot) {
    const chosen = chosenShots();
    if (!chosen.delete(shot)) chosen.add(shot);
    dash_clientside.set_props("revise-exclude", { value: [...chosen].join(", ") });
    // The form opens above the plot, which has to stay under the pointer.
    const top = plot.getBoundingClientRect().top;
    document.getElementById("revise-editor").open = true;
    scrollBy(0, plot.getBoundingClientRect().top - top);
    markShots(plot, chosen);
  }

  document.addEventListener("pointerover", (event) => {
    const plot = event.target.closest("#run-shots .js-plotly-plot");
    if (!plot?.on || watched.has(plot)) return;
    watched.add(plot);
    plot.on("plotly_click", (click) => toggleShot(plot, click.points[0].customdata));
    plot.on("plotly_react", () => markShots(plot));
  });

  // Another browser's edit must not wipe what was typed here, wherever the focus has gone since.
  const hasFocus = crafti.isBeingEdited;
  crafti.isBeingEdited = (id) =>
    hasFocus(id) ||
    (unsaved?.address === location.href && unsaved.form.contains(document.getElementById(id)));

  document.addEventListener("input", (event) => {
    const form = event.target.closest('form[data-control="annotate"]');
    const plot = document.querySelector("#run-shots .js-plotly-plot");
    if (form) unsaved = { form, address: location.href };
    if (event.target.id === "revise-exclude" && plot) markShots(plot);
    if (event.target.id === "run-find" && !event.target.value) search("");
  });

  document.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-asks]");
    if (button) button.form.dataset.control = button.dataset.asks;
    if (unsaved?.form.contains(event.target.closest("button"))) unsaved = null;
  });

  document.addEventListener("submit", (event) => {
    if (event.target.id !== "run-search") return;
    event.preventDefault();
    search(event.target.elements.find.value);
  });
})(window.crafti);
