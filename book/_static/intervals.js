/* Three of serolib's intervals, for the calculator and the live pictures.
 *
 * It follows serolib step by step, and tests/book/test_calculator.py holds it to the same answers.
 * `startWorker` copies `analyse` into a worker, so it must use nothing from outside itself. This
 * is a classic script because browsers refuse `import` on a page opened from disk.
 */
"use strict";

/** What can be computed from counts x of n. Nothing slow is done until it is asked for.
 * A `rough` bootstrap limit is quicker, and good enough to draw.
 */
function analyse({ x: [x1, x2, x3], n: [n1, n2, n3], level, rough = false }) {
  const { abs, floor, log1p, max, min, sign, sqrt } = Math;
  const LEFT_OUT = rough ? (1 - level) / 500 : 1e-8,
    TOLERANCE = rough ? 3e-3 : 2e-5,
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
        give(a, n1, m, p1) + b2 * b2 * give(b, n2, m * b2, p2) + b3 * b3 * give(c, n3, m * b3, p3);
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

  const informative = x3 * n2 > x2 * n3,
    ordered = r2 - 1e-15 <= r1 && r1 <= r3 + 1e-15;
  const misfit =
    informative &&
    !ordered &&
    abs(signedRoot(x1, x2, x3, estimate, [r1, r2, r3])) > critical(min(alpha, 0.05));

  function surveyNotes() {
    if (ordered) return [];
    function show(rate, digits = 3) {
      const shown = Number((100 * rate).toPrecision(digits));
      return shown === 100 && rate < 1 && digits < 10 ? show(rate, digits + 1) : `${shown}%`;
    }
    const [fact, other] = estimate
      ? ["above the sensitivity", r3]
      : ["below the false positive rate", r2];
    const rates = `rate (${show(r1)}) is ${fact} (${show(other)})`;
    return [
      misfit
        ? `No prevalence fits these data: the survey's ${rates} by more than chance explains. ` +
          "This is the nearest valid interval. Check that the validation applies to this survey."
        : `The survey's ${rates}, so the estimate is ${100 * estimate}%.`,
    ];
  }

  function result(low, high, ...own) {
    const point = "The method collapses to a single point here, which understates the uncertainty.";
    const notes = [...surveyNotes(), ...own, high - low < 1e-11 && point].filter(Boolean);
    return { estimate, low, high, notes };
  }

  function delta() {
    const [p1, p2, p3] = mle(x1, x2, x3),
      pi = (p1 - p2) / (p3 - p2);
    const part = (weight, p, n) => (weight * weight * p * (1 - p)) / n;
    const margin =
      (critical(alpha) * sqrt(part(1, p1, n1) + part(1 - pi, p2, n2) + part(pi, p3, n3))) /
      (p3 - p2);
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

  function lr() {
    const z = critical(alpha),
      fits = (pi0) => abs(observed(pi0)) <= z;
    return result(boundary(fits, estimate, 0), boundary(fits, estimate, 1));
  }

  function bootstrap() {
    const truncated = "Sums leave out up to 1e-08, which at this level widens the interval.";
    const widened =
      "The bootstrap rejects even the values next to the estimate, so the interval is widened to " +
      "that of the lr method.";
    const pinned = // Bootstrap._pinned in methods/bootstrap.py
      (estimate === 0 && tail(1e-3 / n1, LESS) < 0.025) ||
      (estimate === 1 && tail(1 - 1e-3 / n1, GREATER) < 0.025);
    let [low, high] = [jaggedLimit(GREATER, 0), jaggedLimit(LESS, 1)];
    if (pinned) [low, high] = [min(low, lr().low), max(high, lr().high)];
    return result(low, high, alpha <= 1000 * LEFT_OUT && truncated, pinned && widened);
  }

  function bootstrapPvalue(pi0) {
    const side = pi0 < estimate ? GREATER : LESS,
      likely = tail(pi0, side);
    // The two tails add to at least 1, so the other can be smaller only if this is over a half.
    return min(1, 2 * likely, likely > 0.5 ? 2 * tail(pi0, -side) : 1);
  }

  const noValue =
    "The validation shows no diagnostic value: known positives tested positive no more often " +
    "than known negatives. Were true negatives given where false positives were meant, or the " +
    "other way round?";
  const intervals = { "bootstrap-signed-lr": bootstrap, lr, delta };
  const pvalues = {
    "bootstrap-signed-lr": bootstrapPvalue,
    lr: (pi0) => 2 * normalTail(abs(observed(pi0))),
  };
  return {
    central,
    tail,
    fit: (pi0) => constrainedMle(x1, x2, x3, pi0),
    root: (x, pi0) => signedRoot(...x, pi0),
    estimate,
    rates: mle(x1, x2, x3),
    misfit, // whether no prevalence fits the data
    interval: (method) =>
      informative ? intervals[method]() : { estimate: NaN, low: 0, high: 1, notes: [noValue] },
    pvalue: (method, pi0) => (informative ? pvalues[method](pi0) : 1),
  };
}

/** The count that has this share of a `central` law at or below it. */
function quantile({ first, pmf }, share) {
  let i = 0;
  while (i < pmf.length - 1 && (share -= pmf[i]) > 0) i++;
  return first + i;
}

/** A worker that gives its messages to `listener`, which may use `analyse` and `quantile`. */
function startWorker(listener) {
  const source = `${analyse}; ${quantile}; onmessage = ${listener};`;
  return new Worker(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
}

/** At most about `most` round values from a to b, for an axis. */
function ticks(a, b, most) {
  const room = (b - a) / most,
    unit = 10 ** Math.floor(Math.log10(room));
  const step = unit * [1, 2, 5, 10].find((times) => times * unit >= room),
    values = [];
  for (let i = Math.ceil(a / step); i * step <= b * (1 + 1e-12); i++) values.push(i * step);
  return values;
}
