/* One candidate prevalence on trial, in place of the still picture of it.
 *
 * The mathematics is `analyse`, in intervals.js. One worker tests the candidate and another finds
 * the whole curve, so the sliders never wait.
 */
(() => {
  "use strict";

  const { abs, ceil, exp, floor, log, max, min, round, sqrt } = Math;
  const SAMPLES = ["Survey", "Known negatives", "Known positives"],
    BIN = 0.25, // the histogram's bars are this wide, and centred on its multiples
    REACH = 4.5; // and its axis runs this far each way

  // What the workers do.

  /** Test one candidate. The p-value is a sum; only the histogram's bars come from a sample. */
  function trial({ study, candidate, bin }) {
    const { central, fit, root, tail, pvalue } = analyse(study);
    const rates = fit(candidate),
      laws = rates.map((rate, i) => central(study.n[i], rate));
    const observed = root(study.x, candidate),
      [above, below] = [tail(candidate, 1), tail(candidate, -1)];
    const side = above < below ? 1 : -1;
    // Multiples of these fill a cube evenly, so the bars do not flicker as the candidate moves.
    const strides = [0.8191725134, 0.6710436067, 0.5497004779],
      draws = 8000,
      bars = {};
    for (let draw = 1; draw <= draws; draw++) {
      const x = laws.map((law, i) => quantile(law, (draw * strides[i]) % 1));
      const r = root(x, candidate),
        place = Math.round(r / bin);
      bars[place] ??= { centre: bin * place, mass: 0, beyond: 0 };
      bars[place].mass += 1 / draws;
      if (side * r >= side * observed) bars[place].beyond += 1 / draws;
    }
    const share = Math.min(above, below),
      p = pvalue("bootstrap-signed-lr", candidate);
    return { study, candidate, rates, observed, side, share, p, bars: Object.values(bars) };
  }

  function sweep({ study, candidates }) {
    const { interval, pvalue } = analyse(study);
    const curve = candidates.map((pi0) => [pi0, pvalue("bootstrap-signed-lr", pi0)]);
    return { study, curve, ...interval("bootstrap-signed-lr") };
  }

  /** A function that asks a worker. Of the questions put while it is busy, it keeps the last. */
  function ask(job, receive) {
    const worker = startWorker(`({ data }) => postMessage((${job})(data))`);
    let busy = false,
      next;
    function put(question) {
      if (busy) next = question;
      else worker.postMessage(question);
      busy = true;
    }
    worker.onmessage = ({ data }) => {
      const question = next;
      [busy, next] = [false, undefined];
      if (question) put(question);
      receive(data);
    };
    return put;
  }

  // The sliders' ranges. One axis serves every count, so that the interval is seen to move.

  const figure = document.getElementById("idea"),
    own = JSON.parse(figure.dataset.study);
  const { n, level } = own,
    alpha = 1 - level;
  const studyWith = (count) => ({ ...own, x: [own.x[0], count, own.x[2]] });
  const worthless = ceil((own.x[2] * n[1]) / n[2]); // so many false positives leave no estimate
  if (own.x[1] >= worthless) return;
  const spread = ceil(3 * sqrt(own.x[1] + 1)),
    fewest = max(own.x[1] - spread, 0),
    most = min(own.x[1] + spread, worthless - 1);

  const candidates = (() => {
    // The quick method can be the shorter, so it is asked for more confidence.
    const wide = (count) => analyse({ ...studyWith(count), level: 1 - alpha / 10 }).interval("lr");
    const [low, high] = [wide(most).low, wide(fewest).high],
      margin = 0.05 * (high - low) || 0.01;
    const values = ticks(max(low - margin, 0), min(high + margin, 1), 200);
    return values.map((value) => Number(value.toPrecision(12)));
  })();
  const [first, last] = [candidates[0], candidates.at(-1)];
  const nearest = (value) =>
    min(max(round((value - first) / (candidates[1] - first)), 0), candidates.length - 1);

  const decimals = max(ceil(-Math.log10(100 * (candidates[1] - first)) - 1e-6), 2);
  const percent = (value) => `${(100 * value).toFixed(decimals)}%`;
  const brief = (value) => `${Number((100 * value).toPrecision(8))}%`;
  const signed = (value, digits) => value.toFixed(digits).replace("-", "−");
  const whole = (value) => value.toLocaleString("en");
  const chance = (value, digits = 1) =>
    value < 5e-4 ? "under 0.1%" : `${(100 * value).toFixed(digits)}%`;

  const panel = (name, number, title) => `<div class="panel ${name}">
    <p class="step"><span>${number}</span>${title}</p><p class="says"></p><svg role="img"></svg>`;
  figure.innerHTML = `
    ${panel("fit", 1, "Fit the candidate")}</div>
    ${panel("null", 2, "Compare with chance")}</div>
    ${panel("curve", 3, "Keep or reject")}
      <input id="idea-candidate" type="range" max="${candidates.length - 1}">
      <p class="handle"><label for="idea-candidate">Drag the candidate prevalence</label></p>
    </div>
    <div class="what-if">
      <p><label for="idea-false">False positives</label> <output aria-hidden="true"></output></p>
      <input id="idea-false" type="range" min="${fewest}" max="${most}">
      <button type="button">Start again</button>
    </div>
    <p class="answer" role="status"></p>
    <figcaption><strong>One candidate on trial.</strong> Each hill shows, on its own scale, the
    rates that suit one sample. Drag the candidate, or use the arrow keys, and watch the fitted
    rates slide off the hilltops until the misfit, which measures how far they have slid, is too
    large for chance. The curve is each candidate's p-value, and it peaks near the estimate. Then
    change the false positives, and watch the interval move.</figcaption>`;
  const [slider, falsePositives] = figure.querySelectorAll("input");

  // Drawing, at the page's present width so that the text keeps its size.

  const scale = (a, b, from, to) => (value) => from + ((to - from) * (value - a)) / (b - a);
  const line = (kind, x1, y1, x2, y2) =>
    `<line class="${kind}" x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}"/>`;
  const dot = (kind, x, y, r) => `<circle class="${kind}" cx="${x}" cy="${y}" r="${r}"/>`;
  const box = (kind, x1, x2, y1, y2) =>
    `<path class="${kind}" d="M${x1} ${y1}H${x2}V${y2}H${x1}Z"/>`;
  const text = (kind, x, y, words) => `<text class="${kind}" x="${x}" y="${y}">${words}</text>`;
  const path = (kind, points) => `<polyline class="${kind}" points="${points.join(" ")}"/>`;
  const area = (kind, points, foot) =>
    path(kind, [[points[0][0], foot], ...points, [points.at(-1)[0], foot]]);

  /** Fill a panel with what `picture` makes of its size: a sentence, and the shapes. */
  function paint(name, picture) {
    const svg = figure.querySelector(`.${name} svg`),
      says = figure.querySelector(`.${name} .says`);
    const { width, height } = svg.getBoundingClientRect(),
      [sentence, shapes] = picture(width, height);
    says.innerHTML = sentence;
    svg.innerHTML = shapes.join("");
    const labels = [...svg.querySelectorAll("text:not(.tick)")].map((label) => label.textContent);
    svg.setAttribute("aria-label", labels.join("; "));
  }

  function fitPicture(width, height) {
    const { study, candidate, rates } = tried,
      { fit } = analyse(study);
    const ends = [fit(first), fit(last)],
      row = height / 2.9;
    const shapes = SAMPLES.flatMap((name, i) => {
      const x = study.x[i],
        seen = x / n[i],
        foot = row * (i + 0.78);
      const reach = 3.5 * sqrt(((x + 1) * (n[i] - x + 1)) / (n[i] + 2) ** 3);
      const held = [max(seen - reach, 0), min(seen + reach, 1), ends[0][i], ends[1][i], rates[i]];
      const [a, b] = [min(...held), max(...held)];
      const across = scale(a, b, 7, width - 7),
        up = scale(0, 1, foot, row * i + 18);
      const part = (count, ratio) => (count ? count * log(ratio) : 0);
      const place = (p) => [
        across(p),
        up(exp(part(x, p / seen) + part(n[i] - x, (1 - p) / (1 - seen)))),
      ];
      const hill = Array.from({ length: 121 }, (_, j) => place(min(a + ((b - a) * j) / 120, 1)));
      const [from, to] = [place(seen), place(rates[i])];
      const [before, after] = [seen, rates[i]].map((rate) => `${(100 * rate).toFixed(2)}%`);
      return [
        area("hill", hill, foot),
        path("ridge", hill),
        line("rule", 7, foot, width - 7, foot),
        line("drop", ...from, from[0], foot),
        line("stem", ...to, to[0], foot),
        line("move", from[0], foot, to[0], foot),
        dot("ring", from[0], foot, 4.5),
        dot("fitted", to[0], foot, 4.5),
        text("start", 0, row * i + 12, `${name}, ${whole(x)}/${whole(n[i])}`),
        text("end", width, row * i + 12, `${before} → <tspan>${after}</tspan>`),
      ];
    });
    const sentence = `To give ${percent(candidate)}, the <span class="key">observed</span> rates
      must move to the <span class="key moved">fitted</span> ones.`;
    return [sentence, shapes];
  }

  /** Words beside the histogram's central bar, on the side where they hide the least. */
  function explainTallBar(mass, across) {
    const [away, anchor, edge] =
      tried.candidate < 0.5 ? [-1, "end", "below 0%"] : [1, "start", "above 100%"];
    const atEdge = tried.bars.every(({ centre }) => away * centre <= 1);
    const lines = ["Too tall to draw:", `${chance(mass, 0)} have R near 0${atEdge ? "," : "."}`];
    if (atEdge) lines.push("since no estimate", `can go ${edge}.`);
    const x = across(away * BIN);
    return lines.map((words, i) => text(`tick ${anchor}`, x, 30 + 15 * i, words));
  }

  function nullPicture(width, height) {
    const { bars, observed, side, share } = tried,
      foot = height - 20;
    // Near a prevalence of 0 or 1, many surveys have no misfit at all. Their bar is cut to fit.
    const tallest = max(0.5 * BIN, ...bars.map(({ centre, mass }) => (centre ? mass : 0)));
    const across = scale(-REACH, REACH, 4, width - 4),
      up = scale(0, tallest, foot, 20);
    const shapes = [],
      labels = [];
    for (const { centre, mass, beyond } of bars.filter((bar) => abs(bar.centre) < REACH)) {
      const top = up(min(mass, tallest));
      const inner = across(centre - 0.45 * side * BIN),
        outer = across(centre + 0.45 * side * BIN);
      const split = outer + ((inner - outer) * beyond) / mass;
      shapes.push(box("bar", inner, split, top, foot), box("tail", split, outer, top, foot));
      if (mass > 1.2 * tallest) labels.push(...explainTallBar(mass, across));
    }
    shapes.push(line("rule", 4, foot, width - 4, foot), ...labels);
    for (const r of [-4, -2, 0, 2, 4]) {
      shapes.push(text("tick", across(r), foot + 16, signed(r, 0)));
    }
    let label = `our R = ${signed(observed, 2)}`;
    if (observed < -REACH) label = `← ${label}`;
    else if (observed > REACH) label = `${label} →`;
    else shapes.push(line("ours", across(observed), 18, across(observed), foot));
    shapes.push(text("ours", min(max(across(observed), 52), width - 52), 12, label));
    const sentence = `Of surveys drawn from those rates, <b class="share">${chance(share)}</b> have
      a misfit <i>R</i> as ${side > 0 ? "high" : "low"} as ours.`;
    return [sentence, shapes];
  }

  const INSET = 12; // half the slider's thumb, so that the thumb lines up with the axis

  function curvePicture(width, height) {
    const { candidate, p } = tried,
      foot = height - 22;
    const across = scale(first, last, INSET, width - INSET),
      up = scale(0, 1, foot, 8);
    const place = ([pi0, value]) => [across(pi0), up(value)];
    const fate = (value) => (value >= alpha ? "kept" : "rejected");
    const shapes = [line("rule", INSET, foot, width - INSET, foot)];
    for (const tick of ticks(first, last, width / 70)) {
      const x = min(max(across(tick), 3.5 * brief(tick).length), width - 3.5 * brief(tick).length);
      shapes.push(line("rule", across(tick), foot, across(tick), foot + 5));
      shapes.push(text("tick", x, foot + 19, brief(tick)));
    }
    if (swept) {
      const { curve, low, high } = swept;
      const inside = curve.filter(([pi0]) => low <= pi0 && pi0 <= high);
      if (inside.length) shapes.push(area("inside", inside.map(place), foot));
      shapes.push(path("whole", curve.map(place)));
      shapes.push(line("interval", across(max(low, first)), foot, across(min(high, last)), foot));
      for (const point of curve.slice(visited[0], visited[1] + 1)) {
        shapes.push(dot(fate(point[1]), ...place(point), width > 500 ? 2 : 1.4));
      }
    }
    const [x, y] = place([candidate, p]);
    shapes.push(text("tick end", width - INSET, up(1) + 4, "p = 100%"));
    shapes.push(line("cut-off", INSET, up(alpha), width - INSET, up(alpha)));
    shapes.push(text("tick end", width - INSET, up(alpha) - 6, `p = ${brief(alpha)}`));
    shapes.push(line(`needle ${fate(p)}`, x, y, x, foot), dot(`now ${fate(p)}`, x, y, 6.5));
    const onLeft = candidate < (swept?.estimate ?? 0) ? x > 90 : x > width - 90;
    const [anchor, shift] = onLeft ? ["end", -10] : ["start", 10],
      clear = max(min(y - 8, up(alpha) - 22), 12);
    shapes.push(text(`${anchor} ${fate(p)}`, x + shift, clear, percent(candidate)));
    const verdict = `${p >= alpha ? "keep" : "reject"} ${percent(candidate)}`,
      shown = chance(p, abs(p - alpha) < 5e-4 ? 3 : 1); // enough to tell it from the cut-off
    slider.setAttribute("aria-valuetext", `${verdict}: its p-value is ${shown}`);
    figure.dataset.fate = fate(p);
    const rule = p < 1 ? "Twice that share is the p-value," : "The p-value is at its greatest,";
    const sentence = `${rule} <b>${shown}</b>. It is
      ${p >= alpha ? "at least" : "below"} ${brief(alpha)}, so <b class="verdict">${verdict}</b>.`;
    return [sentence, shapes];
  }

  let tried, swept, visited;

  function draw() {
    if (!tried) return;
    // Only now, so that the still picture stays if anything before has failed.
    figure.hidden = false;
    figure.previousElementSibling.querySelector("figure").hidden = true;
    paint("fit", fitPicture);
    paint("null", nullPicture);
    paint("curve", curvePicture);
    const current = (answer) => answer?.study.x[1] === falsePositives.valueAsNumber;
    const done = current(swept) && current(tried) && tried.candidate === candidates[slider.value];
    figure.classList.toggle("stale", !current(swept));
    figure.dataset.state = done ? "done" : "computing";
  }

  const askTrial = ask(trial, (answer) => {
    tried = answer;
    draw();
  });
  const askSweep = ask(sweep, (answer) => {
    swept = answer;
    const limits = `${percent(swept.low)} to ${percent(swept.high)}`;
    figure.querySelector(".answer").innerHTML =
      `The ${brief(level)} interval is <b>${limits}</b> <small>${swept.notes.join(" ")}</small>`;
    draw();
  });

  // The controls.

  function moveCandidate() {
    const index = slider.valueAsNumber;
    visited = [min(visited[0], index), max(visited[1], index)];
    figure.dataset.state = "computing";
    const study = studyWith(falsePositives.valueAsNumber);
    askTrial({ study, candidate: candidates[index], bin: BIN });
  }

  function changeCount() {
    const count = `${whole(falsePositives.valueAsNumber)} of ${whole(n[1])}`;
    figure.querySelector("output").textContent = count;
    falsePositives.setAttribute("aria-valuetext", count);
    askSweep({ study: studyWith(falsePositives.valueAsNumber), candidates });
    moveCandidate();
  }

  /** Start most of the way to the limit that has more room, with the trace leading there. */
  function restore() {
    const { estimate, low, high } = analyse(own).interval("lr");
    slider.value = nearest(estimate + 0.85 * ((estimate < 0.5 ? high : low) - estimate));
    visited = [nearest(estimate), nearest(estimate)];
    falsePositives.value = own.x[1];
    changeCount();
  }

  const plot = figure.querySelector(".curve svg");
  function drag({ clientX, pointerId }) {
    if (!plot.hasPointerCapture(pointerId)) return;
    const { left, right } = plot.getBoundingClientRect();
    slider.value = nearest(scale(left + INSET, right - INSET, first, last)(clientX));
    moveCandidate();
  }
  plot.addEventListener("pointerdown", (event) => {
    event.preventDefault();
    plot.setPointerCapture(event.pointerId);
    slider.focus({ preventScroll: true, focusVisible: false });
    if (event.pointerType === "mouse") drag(event); // a finger may only be starting to scroll
  });
  plot.addEventListener("pointermove", drag);
  plot.addEventListener("pointerup", drag);
  slider.addEventListener("input", moveCandidate);
  falsePositives.addEventListener("input", changeCount);
  figure.querySelector("button").addEventListener("click", restore);
  new ResizeObserver(draw).observe(figure);
  restore();
})();
