// Keeps the page current. A Dash callback cannot time out or say that it failed, and one slower
// than its interval never lands, so this loop asks for what changed and hands that to Dash.
window.crafti = window.crafti || {};

(function (crafti) {
  "use strict";

  const EVERY_MS = 900;
  const HIDDEN_EVERY_MS = 5000;
  const GIVE_UP_MS = 15000;
  const GONE_AFTER_MS = 5000;
  // Plots cost nearly all of the browser's time, on a computer that may also be fitting.
  const PLOTS_EVERY_MS = 1700;
  const LONGEST_PRESS_MS = 4000;

  const digests = {};
  const drawn = {};
  let build = null;
  let answeredAt = Date.now();
  let askedAt = null;
  let failed = false;
  let wantedAgain = false;
  let timer = null;
  let pressedAt = null;

  function apply(answer, choices) {
    // After an upgrade or a change of config the layout itself differs.
    if (answer.build !== build) return location.reload();
    // Redrawing under a pressed button would swallow the click, or break off a drag to zoom.
    if (pressedAt !== null && performance.now() - pressedAt < LONGEST_PRESS_MS) return;
    const focused = document.activeElement?.dataset?.key;
    for (const [id, [digest, properties]] of Object.entries(answer.parts)) {
      if (crafti.isBeingEdited(id) || (properties.figure && !isDue(id, choices))) continue;
      digests[id] = digest;
      dash_clientside.set_props(id, properties);
    }
    document.title = answer.title;
    if (focused) requestAnimationFrame(() => restoreFocus(focused));
    if (crafti.reveal && !wantedAgain) setTimeout(reveal, 100, crafti.reveal);
  }

  function isDue(id, choices) {
    const last = drawn[id];
    if (last?.choices === choices && performance.now() - last.at < PLOTS_EVERY_MS) return false;
    drawn[id] = { choices, at: performance.now() };
    return true;
  }

  // On a phone, an opened run lies below the list.
  function reveal(id) {
    crafti.reveal = null;
    document.getElementById(id).scrollIntoView({ block: "nearest" });
  }

  // Redrawing a list replaces its links, which would drop a keyboard user at the top of the page.
  function restoreFocus(key) {
    if (document.activeElement !== document.body) return;
    document.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  }

  async function ask(choices) {
    const response = await fetch(`/api/view?${choices}&have=${Object.values(digests).join("")}`, {
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  }

  crafti.refresh = async function () {
    if (build === null) return;
    if (askedAt !== null) {
      wantedAgain = true;
      return;
    }
    clearTimeout(timer);
    askedAt = performance.now();
    const choices = crafti.choices().toString();
    const answer = await ask(choices).catch(() => null);
    const tookMs = performance.now() - askedAt;
    askedAt = null;
    failed = answer === null;
    // A slow computer gets fewer updates, and so stays able to answer a click.
    const pause = document.hidden ? HIDDEN_EVERY_MS : Math.min(Math.max(EVERY_MS, tookMs), 2000);
    timer = setTimeout(crafti.refresh, wantedAgain ? 0 : failed ? 2000 : pause);
    if (answer) {
      answeredAt = Date.now();
      apply(answer, choices);
    }
    wantedAgain = false;
    showContact();
  };

  function inWords(seconds) {
    if (seconds < 120) return `${Math.round(seconds)} s`;
    return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
  }

  function showContact() {
    const gone = failed || (askedAt !== null && performance.now() - askedAt > GONE_AFTER_MS);
    document.documentElement.classList.toggle("server-gone", gone);
    if (gone) {
      document.title = "Not live · crafti";
      dash_clientside.set_props("server-age", { children: inWords((Date.now() - answeredAt) / 1e3) });
    }
  }

  crafti.start = function (layoutBuild) {
    build = layoutBuild;
    setInterval(showContact, 1000);
    document.addEventListener("visibilitychange", crafti.refresh);
    addEventListener("pointerdown", () => (pressedAt = performance.now()), true);
    for (const end of ["pointerup", "pointercancel", "contextmenu"]) {
      addEventListener(end, () => (pressedAt = null), true);
    }
    crafti.refresh();
  };
})(window.crafti);
