format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/map
      - file: book/introduction
      - file: book/idea
      - file: book/standard-intervals
      - file: book/test-inversion
      - file: book/worst-case
      - file: book/test-statistics
      - file: book/asymptotic
      - file: book/bootstrap
      - file: book/finite-sample
      - file: book/conclusion
      - file: book/project
      - file: book/ledger
  - caption: Beyond the paper
    chapters:
      - file: book/buehler
      - file: book/which-interval
      - file: book/stratified
      - file: book/contrasts
      - file: book/pooled-validation
      - file: book/binomial-functions
      - file: book/planning
  - caption: Use it
    chapters:
      - file: book/your-survey
      - file: book/complex-surveys
      - file: book/calculator
      - file: book/teaching
      - file: book/reproduce
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/api
      - file: book/speed
      - file: book/bibliography
