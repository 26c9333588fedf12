for (const picker of document.querySelectorAll("[data-picker]")) {
  const boxes = [...picker.querySelectorAll("input")];
  const count = () => {
    picker.querySelector("output").value = `${boxes.filter((box) => box.checked).length} picked`;
  };
  picker.addEventListener("change", count);
  for (const button of picker.querySelectorAll("[data-pick]")) {
    button.addEventListener("click", () => {
      for (const box of boxes) box.checked = button.dataset.pick === "all";
      count();
    });
  }
  count();
}

const nextChance = document.getElementById("next-chance");
if (nextChance) {
  const { stay, skip } = nextChance.closest("form").elements;
  const show = () => {
    const rest = Number((1 - stay.value - skip.value).toFixed(4));
    nextChance.textContent = rest > 0 ? `That leaves ${rest} for moving to the next state.` : "These must add up to less than 1.";
  };
  for (const input of [stay, skip]) input.addEventListener("input", show);
  show();
}

// Only the parts that changed are replaced, so what the student has opened or focused stays so.
function showResults(html) {
  const results = document.createElement("template");
  results.innerHTML = html;
  for (const part of results.content.querySelectorAll(".columns > [id]")) {
    const shown = document.getElementById(part.id);
    if (shown.textContent !== part.textContent) shown.replaceWith(part);
  }
}

async function follow(card) {
  const status = document.getElementById("run-status");
  while (["waiting", "running"].includes(card.dataset.state)) {
    await new Promise((resolve) => setTimeout(resolve, 500));
    try {
      const response = await fetch(`${card.dataset.progress}?seen=${card.dataset.revision}`, {
        headers: { Accept: "application/json" },
      });
      if (response.status === 204) continue;
      if ([401, 403, 404].includes(response.status)) return location.reload();
      const news = await response.json();
      showResults(news.html);
      status.textContent = news.status;
      card.querySelector("progress").value = news.steps;
      Object.assign(card.dataset, { state: news.state, revision: news.revision });
    } catch {
      status.textContent = "The server is not answering. Trying again…";
      card.dataset.revision = "";
    }
  }
}

const runCard = document.querySelector("[data-progress]");
if (runCard) follow(runCard);
