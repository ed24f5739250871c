// Shows the design that the slider stands at, and copies its command.
"use strict";

(() => {
  const slider = document.getElementById("slider");

  function show() {
    const chosen = Number(slider.value);
    for (const part of document.querySelectorAll(".position")) {
      part.hidden = part !== part.parentNode.children[chosen];
    }
    for (const button of document.querySelectorAll(".command button")) button.textContent = "Copy";
    showVersion(chosen);
  }

  if (slider) {
    slider.addEventListener("input", show);
    show();
  }

  // Where the browser keeps the clipboard from a page, the command is left selected.
  for (const button of document.querySelectorAll(".command button")) {
    button.addEventListener("click", async () => {
      const command = button.previousElementSibling;
      getSelection().selectAllChildren(command);
      try {
        await navigator.clipboard.writeText(command.textContent);
        button.textContent = "Copied";
      } catch {
        button.textContent = "Selected";
      }
    });
  }
})();
