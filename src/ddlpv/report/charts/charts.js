// Draws the charts that embedding.py put in the page. showVersion(k) swaps each for its k-th version.
// Names come from users' files, so they only ever go into the page as text nodes.
"use strict";

const showVersion = (() => {
  const QUIET = "#5d6b7a", GRID = "#eef1f4", SHADE = "#e2e6eb", FONT = "12px system-ui, sans-serif";
  const DASH = [5, 4];
  const NEAR = 0.6; // a level is drawn if it is within this share of the lines' own travel

  const { charts, arrays } = JSON.parse(document.getElementById("charts").textContent);
  const numbers = arrays.map((text) => {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    return Array.from(new Float32Array(bytes.buffer), (x) => (Number.isFinite(x) ? x : null));
  });

  function element(name, className, ...children) {
    const made = Object.assign(document.createElement(name), { className });
    made.append(...children);
    return made;
  }

  // To about a thousandth of `span`, however far from zero that lies.
  function figure(value, span) {
    const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(span || 1)), 0), 100);
    return String(Number(value.toFixed(decimals)));
  }

  const columnsOf = (panel) => panel.lines.flatMap((line) => line.arrays.map((k) => numbers[k]));

  // One vertical range for all the versions of a panel, so that the eye can compare them.
  function commonRange(panels) {
    let low = Infinity, high = -Infinity;
    for (const value of panels.flatMap(columnsOf).flat()) {
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    const { within, includes, levels } = panels[0];
    if (includes !== null) [low, high] = [Math.min(low, includes), Math.max(high, includes)];
    if (within) [low, high] = [Math.max(low, within[0]), Math.min(high, within[1])];
    const reach = NEAR * (high - low);
    const near = levels.map((level) => level.value).filter((y) => y > low - reach && y < high + reach);
    return [Math.min(low, ...near), Math.max(high, ...near)];
  }

  function padded(low, high) {
    if (low === null || !(low <= high)) return [0, 1];
    const margin = 0.07 * Math.max(high - low, 1e-5 * Math.abs(high)) || 1;
    return [low - margin, high + margin];
  }

  // uPlot draws the last series on top. A band is two series with no stroke, and a fill between.
  function seriesAndBands(panel) {
    const series = [{}], bands = [];
    for (const line of [...panel.lines].reverse()) {
      const isBand = line.arrays.length === 2;
      const one = {
        stroke: line.colour,
        width: line.width,
        dash: line.dashed ? DASH : undefined,
        paths: line.held ? uPlot.paths.stepped({ align: 1 }) : undefined,
        points: { show: false },
      };
      series.push(...line.arrays.map(() => ({ ...one })));
      if (isBand) bands.push({ series: [series.length - 1, series.length - 2], fill: line.colour });
    }
    return { series, bands };
  }

  function dataOf(chart, panel) {
    return [numbers[chart.across], ...columnsOf({ lines: [...panel.lines].reverse() })];
  }

  function drawShade(plot, from) {
    const { left, top, width, height } = plot.bbox;
    const start = Math.min(Math.max(plot.valToPos(from, "x", true), left), left + width);
    plot.ctx.save();
    plot.ctx.fillStyle = SHADE;
    plot.ctx.fillRect(start, top, left + width - start, height);
    plot.ctx.restore();
  }

  function drawLevel(plot, level) {
    const { left, top, width, height } = plot.bbox, y = plot.valToPos(level.value, "y", true);
    if (y < top || y > top + height) return;
    plot.ctx.save();
    Object.assign(plot.ctx, { strokeStyle: level.colour, lineWidth: level.width * uPlot.pxRatio });
    plot.ctx.setLineDash(level.dashed ? DASH : []);
    plot.ctx.stroke(new Path2D(`M ${left} ${y} h ${width}`));
    plot.ctx.restore();
  }

  // The values under the pointer, each beside the colour of its line.
  function readings(plot, chart, panel) {
    const index = plot.cursor.idx, { x, y } = plot.scales;
    if (index === null || index === undefined) return [];
    const at = plot.data[0][index];
    const parts = [`${figure(at, chart.overFrequency ? at : x.max - x.min)} ${chart.unit}`];
    for (const line of panel.lines) {
      const values = line.arrays.map((k) => numbers[k][index]);
      if (values.includes(null)) continue;
      const swatch = element("i", "swatch");
      swatch.style.background = line.colour;
      parts.push(swatch, values.map((value) => figure(value, y.max - y.min)).join(" to "));
    }
    return [...parts, ` ${panel.unit}`];
  }

  // The powers of ten, with more ticks between them as the reader zooms in.
  function frequencyTicks(_plot, _axis, low, high) {
    const decades = Math.log10(high / low);
    const factors = decades > 2 ? [1] : decades > 0.7 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 6, 8];
    const ticks = [];
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
      ticks.push(...factors.map((factor) => factor * 10 ** power));
    }
    return ticks.filter((tick) => tick >= low && tick <= high);
  }

  function axes(chart, isLowest) {
    const common = { stroke: QUIET, font: FONT, grid: { stroke: GRID, width: 1 }, ticks: { show: false } };
    const written = (unit) => (_, ticks) =>
      ticks.map((tick) => `${Number(tick.toPrecision(9))}${unit}`);
    const labels = isLowest ? written(` ${chart.unit}`) : () => [];
    const logarithmic = chart.overFrequency && { splits: frequencyTicks, filter: (_, ticks) => ticks };
    return [
      { ...common, size: isLowest ? 26 : 4, space: 64, values: labels, ...logarithmic },
      { ...common, size: 56, space: 26, gap: 4, values: written("") },
    ];
  }

  // Returns the function that shows a version.
  function draw(place, versions) {
    let chart = versions[0];
    const plots = chart.panels.map((first, index) => {
      const panel = () => chart.panels[index];
      const range = commonRange(versions.map((version) => version.panels[index]));
      // uPlot asks for the vertical range before it has stored the new horizontal one.
      const isZoomed = ({ series: [{ idxs }], data: [across] }) => idxs[1] - idxs[0] < across.length - 1;
      const isLowest = index === chart.panels.length - 1;
      const label = element("b", "", first.unit ? `${first.label}, ${first.unit}` : first.label);
      const output = element("output", "");
      const holder = place.appendChild(element("div", "panel", label, output));
      const options = {
        ...seriesAndBands(first),
        width: place.clientWidth,
        height: first.height + (isLowest ? 22 : 0),
        padding: [6, 22, 0, 0],
        legend: { show: false },
        axes: axes(chart, isLowest),
        cursor: { y: false, points: { show: false }, sync: { key: place.dataset.chart } },
        scales: {
          x: { time: false, distr: chart.overFrequency ? 3 : 1, range: (_, low, high) => [low, high] },
          y: { range: (plot, low, high) => (isZoomed(plot) ? padded(low, high) : padded(...range)) },
        },
        hooks: {
          drawClear: [(plot) => chart.shadedFrom !== null && drawShade(plot, chart.shadedFrom)],
          drawAxes: [(plot) => panel().levels.forEach((level) => drawLevel(plot, level))],
          setCursor: [(plot) => output.replaceChildren(...readings(plot, chart, panel()))],
        },
      };
      return new uPlot(options, dataOf(chart, first), holder);
    });
    new ResizeObserver(() => {
      for (const plot of plots) plot.setSize({ width: place.clientWidth, height: plot.height });
    }).observe(place);

    return (number) => {
      const before = chart;
      chart = versions[Math.min(number, versions.length - 1)];
      plots.forEach((plot, index) => {
        const keepsZoom = chart.across === before.across && plot.scales.x.min !== null;
        plot.setData(dataOf(chart, chart.panels[index]), !keepsZoom);
        if (keepsZoom) plot.redraw();
      });
    };
  }

  const places = [...document.querySelectorAll(".chart")];
  const shows = places.map((place) => draw(place, charts[place.dataset.chart]));
  return (number) => shows.forEach((show) => show(number));
})();
