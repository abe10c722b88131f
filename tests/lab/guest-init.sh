#!/bin/busybox sh
# shellcheck shell=dash
# The guest's initramfs: a writable view of the hub's root, ext4 on /disk, then the agent.
set -e
/bin/busybox mkdir -p /dev /proc /sys /host /memory /root
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do
  [ ! -e "$module" ] || insmod "$module"
done

mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
mount -t tmpfs tmpfs /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work overlay /root
mount -t ext4 /dev/vda /root/disk
for private in tmp home run etc/openafs; do
  mount -t tmpfs tmpfs "/root/$private"
done
mkdir -p /dev/pts /dev/shm
mount -t devpts devpts /dev/pts
mount -t tmpfs tmpfs /dev/shm
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
# shellcheck disable=SC2154 # From the kernel's command line.
{
  mkdir -p /root/usr/lib/modules
  [ ! -d "/host$lab_kernel/usr/lib/modules" ] ||
    mount --bind "/host$lab_kernel/usr/lib/modules" /root/usr/lib/modules
  hostname "$lab_name"
}
ip link set lo up

until port=$(grep -ls agent /sys/class/virtio-ports/*/name); do
  sleep 0.05
done
for tree in dev proc sys; do
  mount --move "/$tree" "/root/$tree"
done
export LANG=C.UTF-8
port=${port%/name}
exec switch_root /root /usr/bin/python3 -IBS /opt/lab/agent.py "/dev/${port##*/}"
