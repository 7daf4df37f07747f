# Publishes the book. In the repository's settings, set the source of Pages to GitHub Actions.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # the history tells a link to a deleted chapter from a typo
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make book pdf
        env:
          SEROLIB_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
          SEROLIB_REVISION: ${{ github.sha }}
      - uses: actions/upload-artifact@v7
        with:
          name: student-pack
          path: _build/html/downloads/serolib-students.zip
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # Colab and Binder open only what is in a repository. Each run replaces this branch whole.
  student-pack:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: student-pack
      - env:
          GH_TOKEN: ${{ github.token }}
        run: |
          unzip -q serolib-students.zip
          cd serolib-students
          git init -q
          git add .
          git -c user.name=Pages -c user.email= commit -q -m "Student pack of $GITHUB_SHA"
          gh auth setup-git
          git push --force "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" HEAD:refs/heads/student-pack

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
