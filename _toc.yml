format: jb-book
root: notebooks/00_front
parts:
  - chapters:
      - file: book/paper
      - file: notebooks/00_reminder
  - caption: The method
    numbered: 1
    chapters:
      - glob: notebooks/0[12]_*
  - caption: The theory
    numbered: 1
    chapters:
      - glob: notebooks/0[3-8]_*
  - caption: The experiments
    numbered: 1
    chapters:
      - glob: notebooks/09_*
      - glob: notebooks/1[0-3]_*
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - glob: notebooks/1[4-6]_*
  - caption: Theory at real sizes
    numbered: 1
    chapters:
      - glob: notebooks/1[7-9]_*
  - caption: Build it yourself
    numbered: 1
    chapters:
      - glob: notebooks/2[01]_*
  - caption: Appendix
    numbered: 1
    chapters:
      - glob: notebooks/2[2-9]_*
  - caption: Reference
    chapters:
      - file: book/field
      - file: book/scoreboard
      - file: book/errata
      - file: book/glossary
      - file: book/notation
      - file: book/teaching
      - file: book/library
      - file: book/bibliography
