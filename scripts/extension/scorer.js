// Sphinx ranks a page by its best single word. Prefer one whose headings hold the whole phrase.
Scorer.score = ([name, title, , , score]) => {
  const phrase = (new URLSearchParams(location.search).get("q") ?? "").trim().toLowerCase();
  const holds = (heading) => heading.toLowerCase().includes(phrase);
  const { alltitles, docnames } = Search._index;
  const inHeading = Object.entries(alltitles).some(
    ([heading, places]) => holds(heading) && places.some(([page]) => docnames[page] === name),
  );
  return score + 10 * inHeading + 5 * holds(title.split(" > ")[0]);
};
