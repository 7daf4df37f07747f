/* A hundred surveys that the reader can redraw, in place of the still picture of them.
 *
 * The mathematics is `analyse`, in intervals.js. The delta intervals are drawn at once, and workers
 * add the inverted ones a survey at a time, so the sliders never wait.
 */
(() => {
  "use strict";

  const SURVEYS = 100,
    DEFAULT = "bootstrap-signed-lr",
    TOP = 6,
    ROW = 3.6;
  const root = document.getElementById("surveys"),
    study = JSON.parse(root.dataset.study);
  const {
    central,
    estimate,
    rates: [, p2, p3],
  } = analyse(study);
  const percent = (value) => `${Number((100 * value).toPrecision(3))}%`;
  const whole = (value) => value.toLocaleString("en");

  const idle = Array.from({ length: Math.min(navigator.hardwareConcurrency || 1, 4) }, () =>
    startWorker(`({ data }) => postMessage(analyse(data).interval("${DEFAULT}"))`),
  );

  const stack = (method, title) => `<div data-method="${method}">
    <p><strong>${title}</strong><br><span class="count"></span></p>
    <svg role="img"></svg><p class="tally"></p></div>`;
  root.innerHTML = `<div class="controls">
    <div><label for="surveys-negatives">Known negatives</label> <output aria-hidden="true"></output>
      <input id="surveys-negatives" type="range"></div>
    <div><label for="surveys-prevalence">Prevalence</label> <output aria-hidden="true"></output>
      <input id="surveys-prevalence" type="range"></div>
    <button type="button" name="again">Draw 100 more</button>
    <button type="button" name="restore">Start again</button></div>
    <div class="stacks">${stack("delta", "Delta method")}${stack(DEFAULT, "Inverted test")}</div>
    <p class="visually-hidden" role="status"></p>
    <figcaption><strong>A hundred surveys of one population.</strong> Each line is one survey's
    ${Number((100 * study.level).toPrecision(10))}% interval, and the thick ones miss the true
    prevalence, which is the upright line. Each survey tests ${whole(study.n[0])} people and
    ${whole(study.n[2])} known positives. The antibody test's sensitivity is ${percent(p3)} and its
    false positive rate ${percent(p2)}. Your browser draws its own hundred, so running the code
    gives other counts. Try fewer known negatives, and then a higher prevalence.</figcaption>`;

  /** A slider over some round values and the study's own, where it starts. */
  function slider(name, round, start, show) {
    const input = root.querySelector(`#surveys-${name}`);
    const values = [...round.filter((v) => Math.abs(v - start) > 0.05 * start), start].sort(
      (a, b) => a - b,
    );
    input.max = values.length - 1;
    input.addEventListener("input", restart);
    return {
      restore: () => (input.value = values.indexOf(start)),
      read() {
        const value = values[input.value];
        input.previousElementSibling.textContent = show(value);
        input.setAttribute("aria-valuetext", show(value));
        return value;
      },
    };
  }
  const negatives = slider(
    "negatives",
    [25, 50, 75, 100, 150, 200, 300, 400, 600, 800, 1200, 1600, 2400, 4000],
    study.n[1],
    whole,
  );
  const prevalence = slider(
    "prevalence",
    [0, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5],
    estimate,
    percent,
  );

  // Each survey keeps its three random numbers while a slider moves, so its lines move smoothly.
  let seed, luck, truth, range, surveys, waiting, earlier;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647; // Lehmer's generator
  const newLuck = () => Array.from({ length: SURVEYS }, () => [random(), random(), random()]);

  function sample() {
    truth = prevalence.read();
    const n = [study.n[0], negatives.read(), study.n[2]];
    const laws = [p2 + truth * (p3 - p2), p2, p3].map((p, i) => central(n[i], p));
    const ends = [truth];
    surveys = luck.map((shares) => {
      const x = laws.map((law, i) => quantile(law, shares[i]));
      const question = { x, n, level: study.level, rough: true },
        { interval } = analyse(question);
      const delta = interval("delta"),
        lr = interval("lr"); // lr foretells the room for the default
      ends.push(delta.low, delta.high, lr.low, lr.high);
      return { question, delta };
    });
    const [low, high] = [Math.min(...ends), Math.max(...ends)],
      margin = 0.1 * (high - low) || 0.01;
    range = [Math.max(low - margin, 0), Math.min(high + margin, 1)];
    waiting = [...surveys];
    idle.splice(0).forEach(work);
    draw();
  }

  function work(worker) {
    const survey = waiting.shift();
    if (!survey) return idle.push(worker);
    worker.onmessage = ({ data }) => {
      survey[DEFAULT] = data;
      work(worker);
      frame ||= requestAnimationFrame(draw);
    };
    worker.postMessage(survey.question);
  }

  const misses = ({ low, high }) => truth < low || truth > high;
  const found = (method) => surveys.map((survey) => survey[method]).filter(Boolean);

  /** Draw at the page's present width, so that the text keeps its size. */
  let frame;
  function draw() {
    frame = 0;
    const done = found(DEFAULT).length === SURVEYS,
      said = [];
    for (const panel of root.querySelectorAll("[data-method]")) {
      const { method } = panel.dataset,
        svg = panel.querySelector("svg");
      const [a, b] = range,
        width = panel.clientWidth || 300,
        foot = TOP + ROW * (SURVEYS + 1);
      const across = (value) =>
        16 + ((width - 32) * (Math.min(Math.max(value, a), b) - a)) / (b - a);
      const line = (u, v, y1, y2, more = "") =>
        `<line x1="${across(u)}" x2="${across(v)}" y1="${y1}" y2="${y2}" ${more}/>`;
      const parts = surveys.map(({ question: { x }, [method]: limits }, i) => {
        if (!limits) return "";
        const { low, high } = limits,
          y = TOP + ROW * i;
        const kind = misses(limits) ? "misses" : "covers";
        return line(low, high, y, y, `class="${kind}" data-x="${x}" data-limits="${[low, high]}"`);
      });
      parts.push(line(truth, truth, 0, foot), line(a, b, foot, foot));
      const few = ticks(a, b, (width - 32) / 45);
      for (const tick of few.length > 1 ? few : ticks(a, b, 5)) {
        parts.push(line(tick, tick, foot, foot + 4));
        parts.push(
          `<text x="${across(tick)}" y="${foot + 17}">${Number((100 * tick).toPrecision(8))}%</text>`,
        );
      }
      svg.innerHTML = parts.join("");

      const now = found(method),
        all = [...earlier[method], ...now];
      const count = `${now.filter(misses).length} of ${now.length} miss`;
      const share = all.filter(misses).length / all.length;
      panel.querySelector(".count").textContent = count;
      panel.querySelector(".tally").textContent =
        all.length > SURVEYS
          ? `So far ${(100 * share).toFixed(1)}% of ${whole(all.length)} miss`
          : `The promise: ${percent(1 - study.level)} miss`;
      said.push(`${panel.querySelector("strong").textContent}: ${count}.`);
      svg.setAttribute("aria-label", said.at(-1));
    }
    root.dataset.state = done ? "done" : "computing";
    root.querySelector("[role=status]").textContent = done ? said.join(" ") : "";
  }

  function restart() {
    earlier = { delta: [], [DEFAULT]: [] };
    sample();
  }

  function again() {
    for (const method in earlier) earlier[method].push(...found(method));
    luck = newLuck();
    sample();
  }

  function restore() {
    negatives.restore();
    prevalence.restore();
    seed = 20200403;
    luck = newLuck();
    restart();
  }

  root.querySelector("[name=again]").addEventListener("click", again);
  root.querySelector("[name=restore]").addEventListener("click", restore);
  restore();
  new ResizeObserver(draw).observe(root);
  // Only now, so that the still picture stays if anything above has failed.
  root.hidden = false;
  root.previousElementSibling.querySelector("figure").hidden = true;
})();
