// Lets any drawing fill the page, as for a talk or a dense schedule.

import { html } from "./dom.js";

export function offerEnlarging() {
  const panels = [...document.querySelectorAll("main section:has(.plot)")];
  const buttons = panels.map((panel) => {
    const name = `Enlarge: ${panel.querySelector("h2").textContent}`;
    const click = () => show(panel.classList.contains("enlarged") ? null : panel);
    const attributes = {
      class: "enlarge",
      "aria-label": name,
      "aria-pressed": "false",
      title: "Enlarge (Esc undoes it)",
      click,
    };
    return panel.querySelector(".head").appendChild(html("button", attributes, "⤢"));
  });

  function show(chosen) {
    panels.forEach((panel, place) =>
      buttons[place].setAttribute("aria-pressed", panel.classList.toggle("enlarged", panel === chosen)),
    );
  }

  document.addEventListener("keydown", ({ key }) => key === "Escape" && show(null));
}
