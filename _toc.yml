format: jb-book
root: book/intro
parts:
  - caption: Methods
    chapters:
      - file: book/primer
      - file: book/methods/families
      - file: book/methods/likelihood
      - file: book/methods/regression
      - file: book/methods/residuals
      - file: book/methods/local-influence
      - file: book/methods/bayes
      - file: book/methods/bayes-influence
      - file: book/methods/checking
  - caption: Five papers
    chapters:
      - file: book/papers/vigas/index
        sections:
          - file: book/papers/vigas/application
          - file: book/papers/vigas/influence
          - file: book/papers/vigas/immortal-time
          - file: book/papers/vigas/simulation
          - file: book/papers/vigas/differences
          - file: book/papers/vigas/verdict
      - file: book/papers/santana/index
        sections:
          - file: book/papers/santana/application
          - file: book/papers/santana/bayes
          - file: book/papers/santana/simulation
          - file: book/papers/santana/differences
          - file: book/papers/santana/verdict
      - file: book/papers/silva/index
        sections:
          - file: book/papers/silva/regression
          - file: book/papers/silva/modes
          - file: book/papers/silva/verdict
      - file: book/papers/niiyama/index
        sections:
          - file: book/papers/niiyama/devices
          - file: book/papers/niiyama/leukaemia
          - file: book/papers/niiyama/simulation
          - file: book/papers/niiyama/tracing
          - file: book/papers/niiyama/verdict
      - file: book/papers/fachini/index
        sections:
          - file: book/papers/fachini/application
          - file: book/papers/fachini/simulation
          - file: book/papers/fachini/bayesian
          - file: book/papers/fachini/tracing
          - file: book/papers/fachini/verdict
      - file: book/ledger
  - caption: In practice
    chapters:
      - file: book/your-data
      - file: book/lecturers
      - file: book/homework
  - caption: Reference
    chapters:
      - file: book/reference/notation
      - file: book/reference/glossary
      - file: book/reference/equivalents
      - file: book/reference/formulas
      - file: book/reference/data-files
      - file: book/reference/studies
      - file: book/reference/inside-a-fit
      - file: book/reference/numerics
      - file: book/reference/sampler
      - file: book/reference/speed
      - file: book/reference/api
      - file: book/reference/contributing
      - file: book/reference/bibliography
