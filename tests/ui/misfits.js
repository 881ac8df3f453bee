// Everything in a Plotly figure that a reader could not read, found by measuring its text's boxes.
(figure) => {
  const frame = figure.querySelector(".main-svg").getBoundingClientRect();
  const lines = [];
  for (const text of figure.querySelectorAll(".main-svg text")) {
    if (text.closest(".hoverlayer")) continue;
    const parts = text.querySelectorAll("tspan.line");
    const isSlanted = /rotate\(-?[1-8]\d/.test(text.getAttribute("transform") ?? "");
    for (const part of parts.length ? parts : [text]) {
      const box = part.getBoundingClientRect();
      if (!part.textContent.trim() || !box.width) continue;
      // A box is taller than its letters.
      const inset = Math.min(box.height, 0.25 * parseFloat(getComputedStyle(part).fontSize));
      const { left, right } = box;
      const [top, bottom] = [box.top + inset, box.bottom - inset];
      lines.push({ text, words: part.textContent, isSlanted, left, right, top, bottom });
    }
  }

  const misfits = [];
  for (const [i, a] of lines.entries()) {
    const beyond = [frame.left - a.left, a.right - frame.right, frame.top - a.top];
    if (Math.max(...beyond, a.bottom - frame.bottom) > 1) misfits.push(`cut off: ${a.words}`);
    for (const b of lines.slice(0, i)) {
      if (a.text === b.text || a.isSlanted || b.isSlanted) continue;
      const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
      if (across > 0.5 && down > 0.5) misfits.push(`overlap: ${b.words} | ${a.words}`);
    }
  }
  const plot = figure.querySelector(".draglayer .xy .nsewdrag")?.getBoundingClientRect().width;
  if (plot < 120) misfits.push(`the plot is ${Math.round(plot)} pixels wide`);
  return misfits;
};
