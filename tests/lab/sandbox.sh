#!/bin/sh
# Runs as process 1 of new namespaces: makes a private, writable view of the host's root with the
# unpacked packages laid over /usr, moves into it, and becomes the agent.
#
#   sandbox.sh HOST_NAME EMPTY_FOLDER UNPACKED_PACKAGES BUILD DISK [SHARED_FOLDER...]
set -eu
name=$1 top=$2 packages=$3 build=$4 disk=$5
shift 5
here=$(dirname "$0")

mount -t tmpfs tmpfs "$top"
cd "$top"
mkdir root upper work usr-upper usr-work
mount -t overlay overlay -o "lowerdir=/,upperdir=$top/upper,workdir=$top/work" root
mount -t overlay overlay \
  -o "lowerdir=$packages/usr:/usr,upperdir=$top/usr-upper,workdir=$top/usr-work" root/usr
mount --rbind /dev root/dev
mount -t proc proc root/proc
mount -t sysfs sysfs root/sys
rm -f root/etc/resolv.conf
rm -rf root/etc/roamfs
mkdir -p root/etc/openafs root/afs
for private in tmp home run dev/shm etc/openafs; do
  mount -t tmpfs tmpfs "root/$private"
done

share() {
  mkdir -p "root$2"
  mount --bind "$1" "root$2"
}
share "$here" /opt/lab
share "$here/../.." /opt/source
share "$build" /opt/roamfs
share "$disk" /disk
for folder in "$@"; do
  share "$folder" "$folder"
done

cd root
pivot_root . mnt
umount -l /mnt
echo "$name" >/proc/sys/kernel/hostname
# IPv6 announces itself, which would spoil packet counts.
[ ! -d /proc/sys/net/ipv6 ] || echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
ip link set lo up
exec /usr/bin/python3 -IBS /opt/lab/agent.py
