// Sends what a button or form asks for, and always shows what became of it.
window.crafti = window.crafti || {};

(function (crafti) {
  "use strict";

  const GIVE_UP_MS = 30000;
  const SHOW_SUCCESS_MS = 6000;
  let hideTimer = null;
  let edited = null;

  function tell(message, tone) {
    clearTimeout(hideTimer);
    dash_clientside.set_props("answer-text", { children: message });
    dash_clientside.set_props("answer", { className: `toast ${tone}`, hidden: false });
    if (tone === "good") hideTimer = setTimeout(dismiss, SHOW_SUCCESS_MS);
  }

  function dismiss() {
    dash_clientside.set_props("answer", { hidden: true });
  }

  function unanswered(control) {
    const cure = control === "close-valve" ? " Run “crafti valve close”, or close it by hand." : "";
    return { ok: false, message: `The dashboard server did not answer.${cure}` };
  }

  async function send(element, fields, control = element.dataset.control) {
    // A double click must not start two sweeps. Closing the valve may always be repeated.
    if (element.ariaBusy === "true" && control !== "close-valve") return;
    element.ariaBusy = "true";
    tell("Asking…", "neutral");
    const answer = await fetch("/api/control/" + control, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(fields),
      signal: AbortSignal.timeout(GIVE_UP_MS),
    })
      .then((response) => response.json())
      .catch(() => unanswered(control));
    element.ariaBusy = null;
    tell(answer.message, answer.ok ? "good" : "bad");
    crafti.refresh();
  }

  crafti.send = (control, fields) => send(document.getElementById("answer"), fields, control);

  function fieldsOf(form) {
    const { subject, seen } = form.dataset;
    return { subject, seen, ...Object.fromEntries(new FormData(form)) };
  }

  // A sweep can end in the middle of a note. The form then stays with that sweep until it is saved.
  crafti.isBeingEdited = function (id) {
    const part = document.getElementById(id);
    if (!edited?.contains(document.activeElement)) return false;
    return edited.contains(part) || (id === "experiment-forms" && part.contains(edited));
  };

  document.addEventListener("input", (event) => {
    edited = event.target.closest('form[data-control="annotate"], #experiment-forms form');
  });

  document.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-control]");
    if (button) {
      edited = null;
      const { fields } = button.dataset;
      send(button, fields ? JSON.parse(fields) : button.form ? fieldsOf(button.form) : {});
    } else if (event.target.closest("#answer button")) {
      dismiss();
    }
  });

  document.addEventListener("submit", (event) => {
    const form = event.target.closest("form[data-control]");
    if (!form) return;
    event.preventDefault();
    edited = null;
    send(form, fieldsOf(form));
  });
})(window.crafti);
