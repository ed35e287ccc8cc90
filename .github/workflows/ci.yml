name: CI

on:
  push:
    branches: ["**"] # A tag runs the same checks in publish.yml.
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # test:released reads the released commits.
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: bash .ci/run
      - run: npx -y deno@2.9.6 task test:released 88dc47f 22cd083 # .ci/run has the last one.
