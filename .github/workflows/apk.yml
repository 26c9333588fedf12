name: APK

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  debug:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: "17"
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: >
          sudo apt-get update && sudo apt-get install --yes autoconf automake autopoint cmake gettext
          libffi-dev libltdl-dev libssl-dev libtool pkg-config unzip zip zlib1g-dev
      - run: pip install . "buildozer==1.6.*" "cython<3.1" setuptools
      - run: python -m mobile.android.stage "$RUNNER_TEMP/apk"
      - run: buildozer android debug
        working-directory: ${{ runner.temp }}/apk
      - uses: actions/upload-artifact@v4
        with:
          name: holterline-debug-apk
          path: ${{ runner.temp }}/apk/bin/*.apk
          if-no-files-found: error
