/* The calculator: three of serolib's intervals, and the page that shows them.
 *
 * `mathematics` follows serolib step by step, and tests/book/test_calculator.py holds it to the
 * same answers. It runs in a worker, so it must use nothing from outside itself. This is a classic
 * script because browsers refuse `import` on a page opened from disk.
 */
(() => {
  "use strict";

  /** Call `send(results, curves)`, both by method, each time that more of them is ready. */
  function mathematics({ x: [x1, x2, x3], n: [n1, n2, n3], level }, send) {
    const { abs, floor, log1p, max, min, sign, sqrt } = Math;
    const LEFT_OUT = 1e-8,
      TOLERANCE = 2e-5,
      GREATER = 1,
      LESS = -1;
    const alpha = 1 - level,
      [r1, r2, r3] = [x1 / n1, x2 / n2, x3 / n3];
    const clip = (value) => min(max(value, 0), 1);
    const estimate = clip((r1 - r2) / (r3 - r2));

    /** The last value from `inner` towards `outer` that is `kept`. */
    function boundary(kept, inner, outer) {
      if (kept(outer)) return outer;
      for (let i = 0; i < 70; i++) {
        const middle = (inner + outer) / 2;
        if (kept(middle)) inner = middle;
        else outer = middle;
      }
      return inner;
    }

    /** P(Z > z) for a standard normal and z >= 0, by a series or a continued fraction. */
    function normalTail(z) {
      const density = Math.exp((-z * z) / 2) / sqrt(2 * Math.PI);
      let sum = z;
      if (z < 3) {
        for (let k = 3, term = z; k < 99; k += 2) sum += term *= (z * z) / k;
        return 0.5 - density * sum;
      }
      for (let k = 99; k > 0; k--) sum = z + k / sum;
      return density / sum;
    }
    const critical = (error) => boundary((z) => normalTail(z) >= error / 2, 0, 40);

    // The two fits and the signed root R: likelihood.py and statistics.py.

    /** The rate that best fits x of n, less c times itself: a root of a quadratic. */
    function tilt(x, n, c) {
      if (x === n && c <= n) return 1;
      if (x === 0 && c >= -n) return 0;
      const root = sqrt((c + n - 2 * x) ** 2 + 4 * x * (n - x));
      return c + n > 0 ? (2 * x) / (c + n + root) : (c + n - root) / (2 * c);
    }
    /** How fast `tilt` falls as c rises, at its value p. */
    const give = (x, n, c, p) => (p > 0 && p < 1 ? (p * (1 - p)) / (c + n - 2 * c * p) : 0);
    const pooled = (a, b, c) => Array(3).fill((a + b + c) / (n1 + n2 + n3));

    function mle(a, b, c) {
      let p1 = a / n1,
        p2 = b / n2,
        p3 = c / n3;
      if (p1 < p2) p1 = p2 = (a + b) / (n1 + n2);
      else if (p1 > p3) p1 = p3 = (a + c) / (n1 + n3);
      return p2 <= p3 ? [p1, p2, p3] : pooled(a, b, c);
    }

    /** Newton's method on the multiplier m, giving way to bisection where it would cycle. */
    function constrainedMle(a, b, c, pi0) {
      const b2 = pi0 - 1,
        b3 = -pi0;
      let high = n1 + n2 + n3,
        low = -high,
        m = 0,
        stride = 4 * high,
        p1,
        p2,
        p3;
      for (let i = 0; i < 200; i++) {
        p1 = tilt(a, n1, m);
        p2 = tilt(b, n2, m * b2);
        p3 = tilt(c, n3, m * b3);
        const gap = p1 + b2 * p2 + b3 * p3;
        const slope =
          give(a, n1, m, p1) +
          b2 * b2 * give(b, n2, m * b2, p2) +
          b3 * b3 * give(c, n3, m * b3, p3);
        if (gap * gap <= 1e-22 * slope + 1e-31) break;
        if (gap > 0) low = m;
        else high = m;
        let step = gap / slope;
        const inside = low < m + step && m + step < high;
        if (!inside || (i > 5 && 2 * abs(step) > stride)) step = (low + high) / 2 - m;
        if (m + step === m) break;
        m += step;
        stride = abs(step);
      }
      return p2 <= p3 ? [p1, p2, p3] : pooled(a, b, c);
    }

    const logRatio = (x, n, p, q) =>
      (x > 0 ? x * log1p((p - q) / q) : 0) + (x < n ? (n - x) * log1p((q - p) / (1 - q)) : 0);

    function signedRoot(a, b, c, pi0, p = mle(a, b, c)) {
      const phi = p[0] + (pi0 - 1) * p[1] - pi0 * p[2];
      if (abs(phi) <= 1e-15) return 0;
      const q = constrainedMle(a, b, c, pi0);
      const half =
        logRatio(a, n1, p[0], q[0]) + logRatio(b, n2, p[1], q[1]) + logRatio(c, n3, p[2], q[2]);
      return sign(phi) * sqrt(max(2 * half, 0));
    }
    const observed = (pi0) => signedRoot(x1, x2, x3, pi0);

    // The bootstrap as a sum: binomial.py and distribution.py.

    const total = (values) => values.reduce((sum, value) => sum + value, 0);

    /** The probabilities of a binomial's central counts, which start at `first`. */
    function central(n, p) {
      if (p <= 0 || p >= 1) return { first: p <= 0 ? 0 : n, pmf: [1] };
      const mode = min(floor((n + 1) * p), n),
        reach = floor(10 * sqrt(n * p * (1 - p))) + 36;
      const first = max(mode - reach, 0),
        last = min(mode + reach, n),
        odds = p / (1 - p);
      const pmf = new Float64Array(last - first + 1);
      pmf[mode - first] = 1;
      for (let k = mode; k < last; k++) {
        pmf[k + 1 - first] = pmf[k - first] * ((odds * (n - k)) / (k + 1));
      }
      for (let k = mode; k > first; k--) {
        pmf[k - 1 - first] = pmf[k - first] * (k / (odds * (n - k + 1)));
      }
      const sum = total(pmf),
        spare = (sum * LEFT_OUT) / 6;
      let start = 0,
        stop = pmf.length - 1;
      for (let dropped = pmf[start]; dropped < spare;) dropped += pmf[++start];
      for (let dropped = pmf[stop]; dropped < spare;) dropped += pmf[--stop];
      return { first: first + start, pmf: pmf.slice(start, stop + 1).map((mass) => mass / sum) };
    }

    /** The p-value of pi0 against `side`. Each (x2, x3) has one threshold in x1 for R < t. */
    function tail(pi0, side) {
      const fit = constrainedMle(x1, x2, x3, pi0),
        r = observed(pi0);
      const t = r - side * (1e-8 * abs(r) + 1e-14); // ties belong to the tail
      const [one, two, three] = [n1, n2, n3].map((n, i) => central(n, fit[i]));
      const size = one.pmf.length,
        below = new Float64Array(size + 1);
      one.pmf.forEach((mass, i) => (below[i + 1] = below[i] + mass));
      let inside = 0,
        before = new Int32Array(three.pmf.length),
        edge = before.slice();
      for (let j = 0; j < two.pmf.length; j++) {
        let row = 0;
        for (let k = 0; k < edge.length; k++) {
          const guess = k ? edge[k - 1] + before[k] - before[k - 1] : before[0];
          let low = -1,
            high = size,
            i = min(max(guess, 0), size - 1);
          for (let step = 1; high - low > 1; step *= 2) {
            if (signedRoot(one.first + i, two.first + j, three.first + k, pi0) < t) {
              low = i;
              i += step;
            } else {
              high = i;
              i -= step;
            }
            if (i <= low || i >= high) i = (low + high) >> 1;
          }
          edge[k] = high;
          row += three.pmf[k] * below[high];
        }
        inside += two.pmf[j] * row;
        [before, edge] = [edge, before];
      }
      const missing = max(1 - below[size] * total(two.pmf) * total(three.pmf), 0);
      return side === GREATER ? max(1 - inside, missing) : min(inside + missing, 1);
    }

    /** The farthest accepted value towards `end`: jagged_limit in inversion.py. */
    function jaggedLimit(side, end) {
      if (estimate === end) return end;
      const rate = (x1 + 0.5) / (n1 + 1),
        noise = sqrt((rate * (1 - rate)) / n1);
      const jump = min(0.9, 0.7 / (noise * n1)),
        size = alpha / 2,
        known = new Map();
      const p = (pi0) => known.get(pi0) ?? known.set(pi0, tail(pi0, side)).get(pi0);
      const points = [estimate];
      for (let step = min(noise, 1 / 32); points.at(-1) !== end; step *= 1.5) {
        points.push(step < abs(end - estimate) ? estimate - side * step : end);
        if (p(points.at(-1)) < (size * (1 - jump)) / 2) break;
      }
      if (p(points.at(-1)) >= size) return end;
      const cells = points.slice(1).map((outer, i) => [points[i], outer]);
      while (cells.length) {
        const [a, b] = cells.pop(),
          wide = abs(b - a) * max(64, 512 * jump) > abs(b - estimate);
        if (max(p(a), p(b)) < size * (wide ? 1 - jump : 1)) continue;
        if (abs(b - a) <= TOLERANCE * abs(b - estimate) + 1e-13) return a;
        cells.push([a, (a + b) / 2], [(a + b) / 2, b]);
      }
      return estimate;
    }

    // The intervals, with serolib's notes: inference.py and methods/standard.py.

    function surveyNotes() {
      if (r2 - 1e-15 <= r1 && r1 <= r3 + 1e-15) return [];
      const show = (rate) => `${Number((100 * rate).toPrecision(3))}%`;
      const [fact, other] = estimate
        ? ["above the sensitivity", r3]
        : ["below the false positive rate", r2];
      const rates = `rate (${show(r1)}) is ${fact} (${show(other)})`;
      return [
        abs(signedRoot(x1, x2, x3, estimate, [r1, r2, r3])) > critical(min(alpha, 0.05))
          ? `No prevalence fits these data: the survey's ${rates} by more than chance explains. ` +
            "This is the nearest valid interval. Check that the validation applies to this survey."
          : `The survey's ${rates}, so the estimate is ${100 * estimate}%.`,
      ];
    }

    function result(low, high, ...own) {
      const point =
        "The method collapses to a single point here, which understates the uncertainty.";
      const notes = [...surveyNotes(), ...own, high - low < 1e-11 && point].filter(Boolean);
      return { estimate, low, high, notes };
    }

    function delta(z) {
      const [p1, p2, p3] = mle(x1, x2, x3),
        pi = (p1 - p2) / (p3 - p2);
      const part = (weight, p, n) => (weight * weight * p * (1 - p)) / n;
      const margin =
        (z * sqrt(part(1, p1, n1) + part(1 - pi, p2, n2) + part(pi, p3, n3))) / (p3 - p2);
      const certain = [
        x1 % n1 === 0 && "survey's rate",
        x2 === 0 && "specificity",
        x3 === n3 && "sensitivity",
      ]
        .filter(Boolean)
        .join(" and the ");
      const note = `This method can take the ${certain} as known exactly, and be far too short.`;
      return result(clip(pi - margin), clip(pi + margin), certain && note);
    }

    if (x3 * n2 <= x2 * n3) {
      const note =
        "The validation shows no diagnostic value: known positives tested positive no more often " +
        "than known negatives. Were true negatives given where false positives were meant, or the " +
        "other way round?";
      const all = { estimate: NaN, low: 0, high: 1, notes: [note] },
        flat = [
          [0, 1],
          [1, 1],
        ];
      return send(
        { "bootstrap-signed-lr": all, lr: all, delta: all },
        { "bootstrap-signed-lr": flat, lr: flat },
      );
    }

    // Send what is quick first. The sums are slow when both validation samples are huge.
    const z = critical(alpha),
      fits = (pi0) => abs(observed(pi0)) <= z;
    const lr = result(boundary(fits, estimate, 0), boundary(fits, estimate, 1));
    const results = { lr, delta: delta(z) },
      curves = {};

    /** Points of a p-value curve, over a range that holds both curves' intervals. */
    function curve(points, pvalue) {
      const other = results["bootstrap-signed-lr"] ?? lr;
      const [low, high] = [min(lr.low, other.low), max(lr.high, other.high)];
      const margin = 0.3 * (high - low) || 0.01,
        [a, b] = [clip(low - margin), clip(high + margin)];
      const grid = Array.from({ length: points + 1 }, (_, i) => clip(a + ((b - a) * i) / points));
      return [...grid, estimate].sort((u, v) => u - v).map((pi0) => [pi0, pvalue(pi0)]);
    }
    const smooth = (pi0) => 2 * normalTail(abs(observed(pi0)));
    send(results, { lr: curve(120, smooth) });

    const truncated = "Sums leave out up to 1e-08, which at this level widens the interval.";
    const limits = [jaggedLimit(GREATER, 0), jaggedLimit(LESS, 1)];
    const widened =
      "The bootstrap rejects even the values next to the estimate, so the interval is widened to " +
      "that of the lr method.";
    const pinned = // Bootstrap._pinned in methods/bootstrap.py
      (estimate === 0 && tail(1e-3 / n1, LESS) < 0.025) ||
      (estimate === 1 && tail(1 - 1e-3 / n1, GREATER) < 0.025);
    const [low, high] = pinned ? [min(limits[0], lr.low), max(limits[1], lr.high)] : limits;
    const notes = [alpha <= 1000 * LEFT_OUT && truncated, pinned && widened];
    results["bootstrap-signed-lr"] = result(low, high, ...notes);
    curves.lr = curve(120, smooth);
    send(results, curves);

    const terms = central(n2, r2).pmf.length * central(n3, r3).pmf.length;
    curves["bootstrap-signed-lr"] = curve(terms < 20_000 ? 120 : 24, (pi0) => {
      const side = pi0 < estimate ? GREATER : LESS,
        likely = tail(pi0, side);
      // The two tails add to at least 1, so the other can be smaller only if this is over a half.
      return min(1, 2 * likely, likely > 0.5 ? 2 * tail(pi0, -side) : 1);
    });
    send(results, curves);
  }

  // The page.

  const DEFAULT = "bootstrap-signed-lr";
  const SAMPLES = [
    { name: "sample", fields: ["positive", "tested"], most: 100_000_000 },
    { name: "known_negatives", fields: ["false_positives", "known_negatives"], most: 100_000 },
    { name: "known_positives", fields: ["true_positives", "known_positives"], most: 100_000 },
  ];
  const root = document.getElementById("calculator-app"),
    form = root.querySelector("form");
  const inputs = [...form.querySelectorAll("input")];
  const part = (name) => document.getElementById(`calculator-${name}`);
  const source = `onmessage = ({ data }) =>
    (${mathematics})(data, (results, curves) => postMessage({ results, curves }));`;
  const program = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  let worker,
    busy = false,
    timer,
    plotted;

  /** The counts and level; or null, with a message beside each field that is wrong. */
  function read() {
    const faults = {},
      text = (name) => form.elements[name].value.trim();
    function count(name, least, most) {
      const whole = /^(\d+|[1-9]\d{0,2}([,\s]\d{3})+)$/.test(text(name));
      const value = whole ? Number(text(name).replace(/\D/g, "")) : NaN;
      if (!text(name)) faults[name] = "Enter a count.";
      else if (!whole) faults[name] = "Enter a whole number of people or samples, such as 1200.";
      else if (value < least) faults[name] = "At least one must have been tested.";
      else if (value > most) faults[name] = `The size limit is ${most.toLocaleString("en")}.`;
      return faults[name] ? NaN : value;
    }
    const pairs = SAMPLES.map(({ fields: [positive, tested], most }) => {
      const x = count(positive, 0, most),
        n = count(tested, 1, most);
      if (x > n) faults[positive] = `There cannot be ${x} positive out of ${n} tested.`;
      return [x, n];
    });
    const digits = text("level")
      .match(/^(\d*[.,]?\d+)\.?\s*%?$/)?.[1]
      .replace(",", ".");
    const level = Number(`${digits}e-2`);
    if (!(level > 0.01 && level < 1))
      faults.level = "Enter a percentage between 1 and 100, such as 95.";
    for (const input of inputs) {
      input.setAttribute("aria-invalid", input.name in faults);
      part(`${input.name}-fault`).textContent = faults[input.name] ?? "";
    }
    if (Object.keys(faults).length) return null;
    return { x: pairs.map(([x]) => x), n: pairs.map(([, n]) => n), level };
  }

  const levelText = (level) => `${Number((100 * level).toPrecision(10))}%`;

  /** A percentage, with an exact tie rounded to the even digit as Python does. */
  function fixed(value, decimals) {
    const tie = (100 * value).toFixed(decimals + 40).match(/^(.*[02468])50{39}$/);
    return `${tie ? tie[1] : (100 * value).toFixed(decimals)}%`;
  }

  /** A percentage with enough decimals to show three digits of an interval's length. */
  function percent(value, { low, high }) {
    const decimals =
      high > low ? Math.min(Math.max(-Math.floor(Math.log10(high - low)), 1), 10) : 2;
    return Number.isNaN(value) ? "not estimable" : fixed(value, decimals);
  }

  function showInput({ x, n, level }) {
    const rate = (a, b) => `${a}/${b} (${fixed(a / b, 2)})`;
    part("reading").textContent =
      `Read as: ${rate(x[0], n[0])} positive, sensitivity ${rate(x[2], n[2])}, ` +
      `specificity ${rate(n[1] - x[1], n[1])}.`;
    part("call").textContent = [
      "from serolib import Survey, interval\n\nsurvey = Survey(",
      ...SAMPLES.map(({ name }, i) => `    ${name}=(${x[i]}, ${n[i]}),`),
      `)\nprint(interval(survey, confidence_level=${level}))`,
    ].join("\n");
  }

  function showResults(results, level) {
    const notes = new Map(),
      main = results[DEFAULT];
    for (const row of root.querySelectorAll("tr[data-method]")) {
      const { method } = row.dataset,
        result = results[method];
      for (const cell of row.querySelectorAll("data")) {
        cell.value = result ? result[cell.className] : "";
        cell.textContent = result ? percent(result[cell.className], result) : "…";
      }
      for (const note of result?.notes ?? []) notes.set(note, [...(notes.get(note) ?? []), method]);
    }
    part("answer").textContent = main
      ? `Prevalence ${percent(main.estimate, main)}, ${levelText(level)} confidence interval ` +
        `${percent(main.low, main)} to ${percent(main.high, main)}`
      : "Computing the default interval…";
    part("notes").replaceChildren(
      ...[...notes].map(([note, methods]) => {
        const item = document.createElement("li"),
          all = methods.length === Object.keys(results).length;
        item.textContent = all ? note : `${methods.join(", ")}: ${note}`;
        return item;
      }),
    );
  }

  /** Draw the p-value curves at the page's present width, so that the text keeps its size. */
  function draw() {
    const svg = part("plot"),
      width = svg.parentElement.clientWidth,
      height = 270;
    svg.replaceChildren();
    if (!plotted || !width) return;
    const { curves, level } = plotted,
      [a, b] = [curves.lr[0][0], curves.lr.at(-1)[0]];
    const across = (pi0) => 52 + ((width - 76) * (pi0 - a)) / (b - a),
      up = (p) => 224 - 214 * p;
    function add(tag, attributes, text = "") {
      const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      node.textContent = text;
    }
    const line = (kind, points) =>
      add("polyline", {
        class: kind,
        points: points.map(([u, v]) => [across(u), up(v)]).join(" "),
      });
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    for (const p of [0, 0.5, 1]) {
      line("rule", [
        [a, p],
        [b, p],
      ]);
      add("text", { x: 46, y: up(p) + 4, "text-anchor": "end" }, p);
    }
    const room = ((b - a) * (b - a < 1e-3 ? 100 : 60)) / (width - 76);
    const unit = 10 ** Math.floor(Math.log10(room));
    const step = unit * [1, 2, 5, 10].find((times) => times * unit >= room);
    for (let i = Math.ceil(a / step); i * step <= b * (1 + 1e-12); i++) {
      line("rule", [
        [i * step, 0],
        [i * step, 1],
      ]);
      add("text", { x: across(i * step), y: 242 }, levelText(i * step));
    }
    add("text", { x: across((a + b) / 2), y: 264 }, "Prevalence");
    add("text", { transform: `translate(12 ${up(0.5)}) rotate(-90)` }, "Two-sided p-value");
    line("cut-off", [
      [a, 1 - level],
      [b, 1 - level],
    ]);
    for (const [method, points] of Object.entries(curves)) line(method, points);
  }

  function setState(state, message) {
    root.dataset.state = state;
    if (!message) return;
    part("answer").textContent = message;
    part("notes").replaceChildren();
  }

  function update() {
    const question = read();
    if (!question) return setState("invalid", "Correct the marked fields to see an interval.");
    showInput(question);
    setState("waiting");
    const fail = () =>
      setState("failed", "This browser could not run the calculation. Use the Python below.");
    try {
      worker ??= new Worker(program);
    } catch {
      return fail();
    }
    worker.onerror = fail;
    worker.onmessage = ({ target, data: { results, curves } }) => {
      if (target !== worker) return;
      busy = !(DEFAULT in curves);
      plotted = { curves, level: question.level };
      setState(busy ? "computing" : "done");
      showResults(results, question.level);
      draw();
    };
    busy = true;
    worker.postMessage(question);
  }

  /** Wait for a pause in the typing, then put the inputs in the address and compute. */
  function changed() {
    if (busy) {
      worker?.terminate();
      worker = undefined;
      busy = false;
    }
    clearTimeout(timer);
    setState("waiting");
    timer = setTimeout(() => {
      update();
      history.replaceState(history.state, "", `?${new URLSearchParams(new FormData(form))}`);
    }, 200);
  }

  // A count that a shared address lacks stays empty: it must not become the example's.
  const address = new URLSearchParams(location.search);
  if (inputs.some(({ name }) => address.has(name))) {
    for (const input of inputs) {
      input.value = address.get(input.name) ?? (input.name === "level" ? input.defaultValue : "");
    }
  }
  form.addEventListener("input", changed);
  form.addEventListener("reset", changed);
  form.addEventListener("submit", (event) => event.preventDefault());
  new ResizeObserver(draw).observe(part("plot").parentElement);
  update();
})();
