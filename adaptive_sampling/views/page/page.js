// Fills the page from the content inside it (a report) or from the server (the live view).
// Whatever a user wrote goes in through `textContent` or onto a canvas, so that it stays text.

const byId = (id) => document.getElementById(id);
const samples = {
  positions: new Float32Array(), good: new Uint8Array(), path: new Float32Array(), distance: 0, time: 0,
};
let survey = null;
let tuned = null; // the map at the chosen frequency

const view = new MapView(byId("map"), (x, y, value) => {
  const place = [x, y].map((at, axis) => `${"xy"[axis]} ${coordinate(at, axis)}`).join(", ");
  const text = () => (survey.labels ? value : `${number(value, (view.range[1] - view.range[0]) / 1000)} ${survey.unit}`);
  byId("readout").textContent = Number.isFinite(value) ? `${place}: ${text()}` : "";
});

function coordinate(at, axis) {
  return Number.isFinite(at) ? number(survey.low[axis] + at, survey.extent[axis] / 1000) : "";
}

function addSamples(batch) {
  samples.positions = joinArrays(samples.positions, unpack(batch.positions, Float32Array));
  samples.good = joinArrays(samples.good, unpack(batch.good, Uint8Array));
  samples.path = joinArrays(samples.path, unpack(batch.path, Float32Array));
  samples.distance += batch.distance;
  samples.time = Math.max(samples.time, batch.time);
}

function setOverview(overview) {
  const first = survey === null, hadSpectra = Boolean(survey?.spectra);
  survey = overview;
  tuned = null;
  survey.palette = unpack(survey.palette, Uint32Array);
  for (const key of ["outline", "moves"]) survey[key] = unpack(survey[key], Float32Array);
  for (const layer of survey.layers) layer.values = dequantise(layer);
  document.title = byId("title").textContent = survey.title;
  byId("settings").textContent = survey.settings;
  byId("facts").replaceChildren(...survey.facts.map((cells) => row("td", cells)));

  const chosen = byId("layer").value || "map";
  const layers = [...survey.layers, ...(survey.spectra ? [{ key: "frequency", name: "One frequency" }] : [])];
  if (layers.length !== byId("layer").length) {
    byId("layer").replaceChildren(...layers.map(({ key, name }) => new Option(name, key, false, key === chosen)));
  }
  const depth = survey.grid.counts[2];
  byId("slicing").hidden = !depth;
  if (depth && first) {
    Object.assign(byId("slice"), { max: depth - 1, value: depth >> 1 });
    byId("show-path").checked = false; // seen from above, a 3D path hides the slice
  }
  byId("spectra").hidden = !survey.spectra;
  if (survey.spectra) setSpectra(survey.spectra, !hadSpectra);
  byId("findings").hidden = !survey.findings;
  if (survey.findings) setFindings(survey.findings);
  byId("convergence").hidden = survey.errors.length < 2;
}

function setSpectra(spectra, first) {
  spectra.levels = dequantise(spectra.levels);
  spectra.sites = unpack(spectra.sites, Uint32Array);
  spectra.weights = unpack(spectra.weights, Uint8Array);
  const count = spectra.levels.length / spectra.frequencies.length;
  spectra.at = (index) => spectra.levels.subarray(index * count, (index + 1) * count);
  spectra.hold = spectra.frequencies.map((_, index) => spectra.at(index).reduce((a, b) => Math.max(a, b)));
  byId("frequency").max = spectra.frequencies.length - 1;
  if (first) byId("frequency").value = spectra.hold.indexOf(span(spectra.hold)[1]);
}

function setFindings({ title, columns, rows, total }) {
  const shown = total > rows.length ? `the first ${rows.length} of ${total}` : total || "none found";
  byId("findings").firstElementChild.textContent = `${title}: ${shown}`;
  const lines = rows.map(({ cells, at, frequency }, i) => {
    const line = row("td", [i + 1, ...cells, ...at.map(coordinate)]);
    const go = () => {
      if (at.length === 3) byId("slice").value = (at[2] - survey.grid.origin[2]) / survey.grid.pitch[2];
      if (frequency) tune(frequency);
      else update();
    };
    const onkeydown = (event) => event.key === "Enter" && go();
    return frequency || at.length === 3 ? Object.assign(line, { tabIndex: 0, onclick: go, onkeydown }) : line;
  });
  byId("findings").lastElementChild.replaceChildren(...(total ? [row("th", ["", ...columns])] : []), ...lines);
}

function row(tag, cells) {
  const line = document.createElement("tr");
  line.append(...cells.map((textContent) => Object.assign(document.createElement(tag), { textContent })));
  return line;
}

function tune(hertz) {
  const gaps = survey.spectra.frequencies.map((frequency) => Math.abs(frequency - hertz));
  byId("frequency").value = gaps.indexOf(gaps.reduce((a, b) => Math.min(a, b)));
  byId("layer").value = "frequency";
  update();
}

function frequencyLayer() {
  const { at, sites, weights, grid } = survey.spectra, index = Number(byId("frequency").value);
  if (tuned?.index !== index) {
    const levels = at(index), corners = grid.counts.length + 1;
    const values = new Float64Array(sites.length / corners).map((_, cell) => {
      let sum = 0, total = 0;
      for (let k = cell * corners; k < (cell + 1) * corners; k++) {
        sum += weights[k] * levels[sites[k]];
        total += weights[k];
      }
      return sum / total; // NaN outside the region, where the weights are 0
    });
    tuned = { index, values, grid, name: `Level at ${byId("hertz").textContent}` };
  }
  return tuned;
}

function drawCharts() {
  if (survey.spectra) {
    const { frequencies, hold } = survey.spectra, [size, unit] = frequencyUnit(frequencies.at(-1));
    const x = frequencies.map((hertz) => hertz / size), marked = x[byId("frequency").value];
    byId("hertz").textContent = `${number(marked, marked / 1000)} ${unit}`;
    const names = { xName: withUnit("Frequency", unit), yName: withUnit("Level", survey.unit) };
    const valueAt = drawChart(byId("spectrum"), { x, y: hold, marked, ...names });
    byId("spectrum").onclick = (event) => tune(valueAt(event.offsetX) * size);
  }
  if (survey.errors.length > 1) {
    const [size, unit] = timeUnit(survey.errors.at(-1)[0]);
    drawChart(byId("errors"), {
      x: survey.errors.map(([time]) => time / size),
      y: survey.errors.map(([, error]) => (survey.labels ? 100 * error : error)),
      xName: withUnit("Rig time", unit),
      yName: survey.labels ? "Misclassified (%)" : withUnit("Mean absolute", survey.unit),
      fromZero: true,
    });
  }
  if (survey.errors.length) {
    const error = survey.errors.at(-1)[1];
    byId("error").textContent = survey.labels ? `${number(100 * error)}%` : `${number(error)} ${survey.unit}`;
  }
}

function update() {
  if (!survey) return;
  for (const index of survey.faults) samples.good[index] = 0;
  const missed = samples.good.length - samples.good.reduce((sum, good) => sum + good, 0);
  const [size, unit] = timeUnit(samples.time);
  byId("samples").textContent = samples.good.length.toLocaleString("en") + (missed ? ` (${missed} not good)` : "");
  byId("distance").textContent = `${number(samples.distance)} ${survey.lengthUnit}`;
  byId("time").textContent = `${number(samples.time / size)} ${unit}`;
  drawCharts();

  const key = byId("layer").value, { origin, pitch } = survey.grid;
  const layer = key === "frequency" ? frequencyLayer() : survey.layers.find((one) => one.key === key);
  const z = origin.length === 3 ? origin[2] + pitch[2] * byId("slice").value : 0;
  if (origin.length === 3) byId("height").textContent = `z = ${coordinate(z, 2)}`;
  const quantity = key !== "map" ? layer.name : survey.spectra ? "Peak level" : "Value";
  view.show({
    ...survey,
    grid: layer.grid ?? survey.grid,
    values: layer.values,
    name: withUnit(quantity, survey.unit),
    labels: survey.labels && key === "map",
    z,
    slab: Math.abs(pitch[2]) / 2,
    good: samples.good,
    positions: byId("show-samples").checked && samples.positions,
    paths: byId("show-path").checked ? [samples.path, survey.moves] : [],
    findings: survey.findings?.rows ?? [],
  });
}

function setState(text, trouble) {
  Object.assign(byId("state"), { textContent: text, className: trouble ? "trouble" : "" });
}

async function follow() {
  let version = "", mission = null, heardAt = Date.now();
  for (;;) {
    let more = false;
    try {
      const reply = await fetch(`state?samples=${samples.good.length}&version=${version}`);
      const news = await reply.json();
      if (!reply.ok) {
        setState(news.error, true);
      } else if (news.mission) {
        if (mission && mission !== news.mission) return location.reload();
        ({ version, mission, more } = news);
        if (news.overview) setOverview(news.overview);
        if (news.samples.count) {
          addSamples(news.samples);
          heardAt = Date.now();
        }
        const quiet = Math.round((Date.now() - heardAt) / 1000);
        const running = quiet > 30 ? `No new sample for ${quiet} s` : "Running";
        setState(survey?.state ?? running, survey?.state?.startsWith("Failed"));
        if (news.overview || news.samples.count) update();
      }
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      if (!survey?.state) setState("No answer from adaptive-sampling watch; trying again", true);
    }
    await new Promise((resolve) => setTimeout(resolve, more ? 0 : 500));
  }
}

for (const id of ["layer", "show-samples", "show-path", "slice"]) byId(id).oninput = update;
byId("frequency").oninput = () => tune(survey.spectra.frequencies[byId("frequency").value]);
window.onresize = update;

const content = JSON.parse(byId("content").textContent);
if (content) {
  setOverview(content.overview);
  addSamples(content.samples);
  setState(survey.state ?? "Not finished", !survey.state?.startsWith("Complete"));
  update();
} else {
  follow();
}
