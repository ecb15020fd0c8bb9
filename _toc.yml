format: jb-book
root: index
parts:
  - caption: Five papers
    chapters:
      - file: book/kaohsiung
  - caption: Reference
    chapters:
      - file: book/ledger
      - file: book/bibliography
