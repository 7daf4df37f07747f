/* Print in the light theme, with proofs and parameters unfolded. A solution stays as it was left. */
addEventListener("beforeprint", () => {
  const settings = document.documentElement.dataset,
    theme = settings.theme;
  const folds = document.querySelectorAll(
    ":is(details.fold:not(.solution), .tag_parameters details):not([open])",
  );
  settings.theme = "light";
  folds.forEach((fold) => (fold.open = true));

  function restore() {
    settings.theme = theme;
    folds.forEach((fold) => (fold.open = false));
  }
  addEventListener("afterprint", restore, { once: true });
});
