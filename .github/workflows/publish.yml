name: Publish

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # test:released reads the released commits.
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - name: The tag names the version in deno.json
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./deno.json").version')"
      - run: bash .ci/run
      - run: npx -y deno@2.9.6 task test:released 88dc47f 22cd083 # .ci/run has the last one.
      - run: npx -y deno@2.9.6 task test:jsr

  publish:
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: read
      id-token: write # JSR authenticates the workflow by OIDC.
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npx -y deno@2.9.6 publish
