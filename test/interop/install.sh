#!/usr/bin/env bash
# Installs the peers that Debian 12 lacks into .cache/peers, and changes nothing outside the checkout but micromamba's
# own cache. A part is installed again only when its list of packages changes.
set -euo pipefail
peers=$(realpath -m "$(dirname "$0")/../../.cache/peers")

# conda-forge's programs share one prefix.
conda() {
  if ! command -v micromamba > /dev/null; then
    echo "The interop tests need micromamba on the PATH, to install these from conda-forge: $*" >&2
    exit 1
  fi
  micromamba create --quiet --yes --prefix "$peers/conda" --override-channels --channel conda-forge "$@"
}

# Debian unstable has grpc-go 1.81. Its Go libraries are source files, so they unpack into a GOPATH on any release. apt
# reads them from the machine's own mirror, with a state of its own that leaves the system's lists alone.
gopath() {
  local state=$peers/gopath/apt mirror
  mkdir -p "$state"/{lists/partial,archives/partial,empty}
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror:?run apt-get update first} unstable main" \
    > "$state/sources.list"
  local apt=(apt-get -qq -o "Dir::Etc::SourceList=$state/sources.list" -o "Dir::Etc::SourceParts=$state/empty"
    -o "Dir::State::Lists=$state/lists" -o Dir::State::Status=/dev/null -o "Dir::Cache=$state"
    -o Acquire::Languages=none -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update
  (cd "$state" && "${apt[@]}" download "$@")
  for package in "$state"/*.deb; do dpkg-deb --extract "$package" "$state/root"; done
  mv "$state/root/usr/share/gocode/src" "$peers/gopath"
  rm -r "$state"
}

# The list is written last, so that an interrupted part starts again.
install() {
  local list=$peers/$1/installed.txt
  if [ -f "$list" ] && [ "$(cat "$list")" = "$*" ]; then return; fi
  rm -rf "${peers:?}/$1"
  "$@"
  echo "$*" > "$list"
}

install conda grpcio=1.83 grpclib=0.4 protobuf temporalio-cli=1.7 etcd=3.4 go-nocgo rclone seaweedfs
install gopath golang-google-grpc-dev golang-google-protobuf-dev golang-google-genproto-dev \
  golang-github-golang-protobuf-1-5-dev golang-golang-x-{net,sys,text}-dev golang-github-klauspost-compress-dev \
  golang-github-cespare-xxhash-v2-dev golang-github-golang-snappy-dev
