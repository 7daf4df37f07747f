/* The calculator's page. The mathematics is `analyse`, in intervals.js. */
(() => {
  "use strict";

  const DEFAULT = "bootstrap-signed-lr";

  /** The worker's job: post the results and p-value curves, by method, as each becomes ready. */
  function compute({ data: question }) {
    const { central, misfit, interval, pvalue } = analyse(question);
    const results = { lr: interval("lr"), delta: interval("delta") },
      curves = {};
    const send = () => postMessage({ results, curves, misfit });

    /** Find a method's p-values over a range that holds both curves' intervals. */
    function curve(method, points) {
      const { lr, [DEFAULT]: other = lr } = results;
      const [low, high] = [Math.min(lr.low, other.low), Math.max(lr.high, other.high)];
      const margin = 0.3 * (high - low) || 0.01,
        [a, b] = [Math.max(low - margin, 0), Math.min(high + margin, 1)];
      const grid = Array.from({ length: points }, (_, i) => a + ((b - a) * i) / points);
      grid.push(b, lr.estimate || 0);
      curves[method] = grid.sort((u, v) => u - v).map((pi0) => [pi0, pvalue(method, pi0)]);
    }

    // Send what is quick first. The sums are slow when both validation samples are huge.
    curve("lr", 120);
    send();
    results[DEFAULT] = interval(DEFAULT);
    curve("lr", 120);
    send();
    const spread = (i) => central(question.n[i], question.x[i] / question.n[i]).pmf.length;
    curve(DEFAULT, spread(1) * spread(2) < 20_000 ? 120 : 24);
    send();
  }

  const SAMPLES = [
    { name: "sample", fields: ["positive", "tested"], most: 100_000_000 },
    { name: "known_negatives", fields: ["false_positives", "known_negatives"], most: 100_000 },
    { name: "known_positives", fields: ["true_positives", "known_positives"], most: 100_000 },
  ];
  const root = document.getElementById("calculator-app"),
    form = root.querySelector("form");
  const inputs = [...form.querySelectorAll("input")];
  const part = (name) => document.getElementById(`calculator-${name}`);
  const source = `const DEFAULT = "${DEFAULT}"; ${analyse}; onmessage = ${compute};`;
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

  /** A number as text, with an exact tie rounded to the even digit as Python does. */
  function rounded(number, decimals) {
    const tie = number.toFixed(decimals + 40).match(/^(.*[02468])50{39}$/);
    return tie ? tie[1] : number.toFixed(decimals);
  }

  /** A percentage, with more decimals if it would otherwise round to 0% or 100%. */
  function fixed(value, decimals) {
    for (let more = decimals; more <= 10; more++) {
      const text = rounded(100 * value, more);
      if (Number(text) % 100) return `${text}%`;
    }
    return `${rounded(100 * value, decimals)}%`;
  }

  /** A percentage with enough decimals to show three digits of an interval's length. */
  function percent(value, { low, high }) {
    const decimals =
      high > low ? Math.min(Math.max(-Math.floor(Math.log10(high - low)), 1), 10) : 2;
    return Number.isNaN(value) ? "not estimable" : fixed(value, decimals);
  }

  const confidence = (result, level) =>
    `${levelText(level)} confidence interval ` +
    `${percent(result.low, result)} to ${percent(result.high, result)}`;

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

  /** A sentence for a report, with the counts, the method and anything that casts doubt. */
  function sentence({ x, n, level }, main, misfit) {
    const of = (a, b) => `${a.toLocaleString("en")} of ${b.toLocaleString("en")}`;
    const counts =
      `In the survey, ${of(x[0], n[0])} people tested positive. The test's sensitivity was ` +
      `${of(x[2], n[2])} and its specificity ${of(n[1] - x[1], n[1])}.`;
    if (Number.isNaN(main.estimate)) {
      return `${counts} These show no diagnostic value, so prevalence cannot be estimated.`;
    }
    if (misfit) {
      const [side, limit] = main.estimate
        ? ["higher", "sensitivity"]
        : ["lower", "false positive rate"];
      return (
        `${counts} No prevalence fits these data: the survey's rate is ${side} than the ` +
        `test's ${limit} by more than chance explains, so the validation may not apply to it.`
      );
    }
    const finding =
      `Allowing for both, the estimated prevalence is ${percent(main.estimate, main)} ` +
      `(${confidence(main, level)}, by inverting the bootstrap signed likelihood ratio test of ` +
      "DiCiccio et al., 2022, and assuming a simple random sample).";
    return [counts, finding, ...main.notes].join(" ");
  }

  function showResults(question, results, misfit) {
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
    let answer = "Computing the default interval…";
    if (misfit) answer = "No prevalence fits these data";
    else if (Number.isNaN(main?.estimate))
      answer = "Prevalence cannot be estimated from these data";
    else if (main)
      answer = `Prevalence ${percent(main.estimate, main)}, ${confidence(main, question.level)}`;
    part("answer").textContent = answer;
    part("sentence").textContent = main ? sentence(question, main, misfit) : "…";
    part("copy").disabled = !main;
    root.classList.toggle("misfit", misfit);
    part("notes").replaceChildren(
      ...[...notes].map(([note, methods]) => {
        const item = document.createElement("li"),
          all = methods.length === Object.keys(results).length;
        // The answer has said how a misfit's note begins, and gives no interval for "This" to mean.
        const text = note
          .replace(/^No prevalence fits these data: t/, "T")
          .replace(
            "This is the nearest valid interval.",
            "The limits below are only the nearest valid ones.",
          );
        item.textContent = all ? text : `${methods.join(", ")}: ${text}`;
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
    for (const tick of ticks(a, b, (width - 76) / (b - a < 1e-3 ? 100 : 60))) {
      line("rule", [
        [tick, 0],
        [tick, 1],
      ]);
      add("text", { x: across(tick), y: 242 }, levelText(tick));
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
    if (state === "waiting") {
      part("copy").disabled = true;
      part("copied").textContent = "";
    }
    if (!message) return;
    root.classList.remove("misfit");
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
    worker.onmessage = ({ target, data: { results, curves, misfit } }) => {
      if (target !== worker) return;
      busy = !(DEFAULT in curves);
      plotted = { curves, level: question.level };
      setState(busy ? "computing" : "done");
      showResults(question, results, misfit);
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

  /** Copy the sentence; or, where the browser forbids that, leave it selected. */
  async function copy() {
    try {
      await navigator.clipboard.writeText(part("sentence").textContent);
      part("copied").textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(part("sentence"));
      part("copied").textContent = "Selected: now use your browser's Copy.";
    }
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
  part("copy").addEventListener("click", copy);
  new ResizeObserver(draw).observe(part("plot").parentElement);
  update();
})();
