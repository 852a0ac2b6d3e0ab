// Replaces each slider figure's picture with a live chart. Without this script the picture stays.
async function enliven(holder) {
  const { spec, sliders } = JSON.parse(holder.textContent);
  const chart = holder.appendChild(document.createElement("div"));
  chart.className = "rc-chart";
  holder.classList.add("rc-live");
  const { view } = await vegaEmbed(chart, spec, { actions: false, renderer: "svg" });
  new ResizeObserver(() => view.width(chart.clientWidth).runAsync()).observe(chart);
  sliders.forEach(({ label, values, first }, k) => {
    const row = holder.appendChild(document.createElement("label"));
    const [name, input, shown] = ["span", "input", "output"].map((tag) =>
      row.appendChild(document.createElement(tag)),
    );
    name.textContent = label;
    Object.assign(input, { type: "range", min: 0, max: values.length - 1, value: first });
    input.oninput = () => {
      shown.textContent = input.ariaValueText = values[input.value];
      view.signal(`s${k}`, Number(input.value)).runAsync();
    };
    input.oninput();
  });
  const pictures = [...holder.closest(".cell_output").querySelectorAll("img")];
  const before = (img) => img.compareDocumentPosition(holder) & Node.DOCUMENT_POSITION_FOLLOWING;
  pictures.findLast(before).style.display = "none";
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".rc-slider").forEach(enliven));
