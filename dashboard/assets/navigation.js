// What the viewer chose: the view (in the address), the theme and unit (in this browser).
window.crafti = window.crafti || {};

(function (crafti) {
  "use strict";

  const root = document.documentElement;
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const remembered = {};
  let zoom = {};

  // A locked-down browser may refuse storage; the choice then lasts as long as the page.
  function recall(key) {
    try {
      return remembered[key] || localStorage.getItem("crafti." + key);
    } catch {
      return null;
    }
  }

  function remember(key, value) {
    remembered[key] = value;
    try {
      localStorage.setItem("crafti." + key, value);
    } catch {
      // kept in `remembered`
    }
  }

  function applyTheme() {
    root.dataset.theme = recall("theme") || (prefersDark.matches ? "dark" : "light");
  }

  function go(address) {
    const sameView = new URL(address, location).pathname === location.pathname;
    history.pushState(null, "", address);
    zoom = {};
    closeMenus();
    if (!sameView) scrollTo(0, 0);
    crafti.refresh();
  }

  function closeMenus(except) {
    for (const menu of document.querySelectorAll("details.menu[open]")) {
      if (menu !== except) menu.open = false;
    }
  }

  crafti.choices = function () {
    const choices = new URLSearchParams(location.search);
    const known = {
      view: location.pathname.slice(1),
      theme: root.dataset.theme,
      unit: recall("unit") || "",
      zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
      offset: -new Date().getTimezoneOffset(),
      rem: Math.round(parseFloat(getComputedStyle(root).fontSize)),
      touch: matchMedia("(pointer: coarse)").matches ? "yes" : "",
      ...zoom,
    };
    for (const [key, value] of Object.entries(known)) choices.set(key, value);
    return choices;
  };

  // Plotly writes local times, and leaves out the parts that are zero.
  function localTime(text) {
    const [day, time = ""] = text.split(" ");
    return new Date(`${day}T${time}${"00:00".slice(time.length)}`).getTime();
  }

  crafti.chooseIon = function (click) {
    if (!click) return;
    const address = new URL(location);
    address.searchParams.set("mz", click.points[0].x);
    go(address.href);
  };

  // Zooming into the history fetches that stretch in finer detail.
  crafti.zoomHistory = function (change) {
    if (change["xaxis.range[0]"]) {
      zoom = { from: localTime(change["xaxis.range[0]"]), to: localTime(change["xaxis.range[1]"]) };
    } else if (change["xaxis.autorange"]) {
      zoom = {};
    }
  };

  document.addEventListener("click", (event) => {
    closeMenus(event.target.closest("details.menu"));
    const link = event.target.closest("a[data-view]");
    const choice = event.target.closest("[data-choose]");
    if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
      event.preventDefault();
      crafti.reveal = link.dataset.reveal;
      go(link.href);
    } else if (choice) {
      const otherTheme = root.dataset.theme === "dark" ? "light" : "dark";
      remember(choice.dataset.choose, choice.dataset.value || otherTheme);
      applyTheme();
      crafti.refresh();
    }
  });

  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") closeMenus();
    if (event.target.closest("input, textarea") || event.ctrlKey || event.metaKey || event.altKey) {
      return;
    }
    if (event.key === " " && event.target.matches('[role="checkbox"]')) {
      event.preventDefault();
      event.target.click();
    } else if (/^[1-5]$/.test(event.key)) {
      document.querySelectorAll("#tabs a")[event.key - 1]?.click();
    } else if (event.key === "0") {
      for (const plot of document.querySelectorAll(".view:not([hidden]) .js-plotly-plot")) {
        plot.querySelector('.modebar-btn[data-val="auto"]')?.click();
      }
    }
  });

  addEventListener("popstate", () => {
    zoom = {};
    crafti.refresh();
  });
  prefersDark.addEventListener("change", applyTheme);
  applyTheme();
})(window.crafti);
