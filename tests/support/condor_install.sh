#!/usr/bin/env bash
# Put Debian 13 with HTCondor in a folder, once: Debian 12 has no such package. Needs root and debootstrap.
# usage: condor_install.sh FOLDER
set -euo pipefail
umask 022
root=$1
[ -e "$root/installed" ] && exit
if [ -e "$root" ] && [ ! -e "$root/unfinished" ]; then
  echo "$root holds something else; name another folder" >&2
  exit 1
fi
rm -rf --one-file-system "$root"
mkdir -p "$root"/{usr/sbin,etc/dpkg/dpkg.cfg.d}
touch "$root/unfinished"
# No daemon may start outside the pool's own network.
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod +x "$root/usr/sbin/policy-rc.d"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/quickly"
mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $(. /etc/os-release && echo "$VERSION_CODENAME")" | sed -n 1p)
unshare --mount --pid --fork --kill-child bash -ec '
  debootstrap --variant=minbase trixie "$1" $2
  DEBIAN_FRONTEND=noninteractive chroot "$1" apt-get install -y -qq --no-install-recommends condor libgomp1
  chroot "$1" useradd --create-home searcher' - "$root" "$mirror" >"$root.log" 2>&1 || {
  tail "$root.log" >&2
  exit 1
}
mv "$root/unfinished" "$root/installed"
