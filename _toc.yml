format: jb-book
root: book/index
parts:
  - caption: "Part I: The Kalman filter revisited"
    chapters:
      - file: notebooks/kalman/bayesian_filter
      - file: notebooks/kalman/maximum_relative_entropy
      - file: notebooks/kalman/kalman_from_mre
      - file: notebooks/kalman/round_off
      - file: notebooks/kalman/nonlinear_filter
      - file: notebooks/kalman/nile
  - caption: "Part III: Joint maximum likelihood"
    chapters:
      - file: notebooks/jml/criterion
      - file: notebooks/jml/optimality
      - file: notebooks/jml/van_der_pol
      - file: notebooks/jml/comparison
      - file: notebooks/jml/pendulum
  - caption: Reference
    chapters:
      - file: book/ledger
      - file: book/errata
      - file: book/package
      - file: book/nonlinear
      - file: book/references
