#!/bin/bash
# build.sh SUITE FOLDER: a Debian system that is set up as Raspberry Pi OS Lite is, with its kernel.
# Its packages are installed beforehand, since the machine has no internet and Debian has no picamera2.
set -euo pipefail
suite=$1 folder=$2
root=$folder/root
mkdir -p "$folder"

packages=batctl,busybox-static,chrony,dbus,gpsd,iproute2,iw,kmod,network-manager,procps,python3-numpy
packages+=,babeld,iptables,nftables,python3-venv,rfkill,sudo,systemd-sysv,udev,wireless-regdb,wpasupplicant
[[ $suite == bookworm ]] || packages+=,cloud-init

if [[ ! -d $root ]]; then
    # shellcheck disable=SC2016
    mmdebstrap --variant=apt --include="$packages" --dpkgopt='path-exclude=/usr/share/doc/*' \
        --customize-hook='chroot "$1" sh -c "cd /opt && apt-get download \$(
            apt-cache depends linux-image-amd64 | grep -om1 linux-image-[0-9].*)"' "$suite" "$root"
fi

if [[ ! -f $folder/vmlinuz ]]; then
    dpkg-deb --extract "$root"/opt/linux-image-*.deb "$folder/kernel"
    cp -a "$(find "$folder/kernel" -type d -path '*lib/modules')" "$root/usr/lib/"
    chroot "$root" depmod "$(ls "$root/usr/lib/modules")"
    mv "$folder"/kernel/boot/vmlinuz-* "$folder/vmlinuz"
    rm -r "$folder/kernel" "$root"/opt/linux-image-*.deb
fi

put() {
    install -D -m "${2:-644}" /dev/stdin "$root/$1"
}

put etc/fstab <<< $'/dev/vda / ext4 defaults,noatime 0 0\n/dev/vdb /boot/firmware vfat defaults 0 0'
put etc/hosts <<< $'127.0.0.1\tlocalhost\n127.0.1.1\traspberrypi'
put etc/machine-id < /dev/null
put etc/cloud/cloud.cfg.d/99_seed.cfg << 'END'
datasource_list: [NoCloud, None]
datasource: {NoCloud: {seedfrom: "file:///boot/firmware/"}}
ssh_genkeytypes: []
resize_rootfs: false
END
mkdir -p "$root/boot/firmware" "$root/etc/systemd/system/sysinit.target.wants"
ln -sf /dev/null "$root/etc/systemd/network/99-default.link"

# Two simulated radios, blocked at first as a Pi's is, and a simulated camera.
put etc/modules-load.d/parts.conf <<< $'mac80211_hwsim\nvivid'
put etc/modprobe.d/parts.conf <<< $'options rfkill default_state=0\nblacklist virtio_net'

# apt-get succeeds once /online exists, and pip reads a folder.
put usr/local/bin/apt-get 755 <<< $'#!/bin/sh\ntest -e /online'
put etc/pip.conf <<< $'[global]\nno-index = true\nfind-links = /opt/wheels'

# Runs each line that arrives on the second serial port.
put opt/obey 755 << 'END'
#!/bin/bash
stty raw -echo
echo "@@ 0"
while read -r line; do
    timeout 280 bash -c "$line" < /dev/null &> /run/answer
    status=$?
    printf '%s\n@@ %d\n' "$(cat /run/answer)" "$status"
done
END
put etc/systemd/system/obey.service << 'END'
[Unit]
DefaultDependencies=no
After=local-fs.target
[Service]
ExecStart=/opt/obey
StandardInput=tty
TTYPath=/dev/ttyS1
END
ln -sf ../obey.service "$root/etc/systemd/system/sysinit.target.wants/"

# Debian's kernel needs modules to reach its disk.
start=$folder/initrd.d
rm -rf "$start"
install -D "$(find "$root/usr/bin" -name busybox)" "$start/busybox"
mkdir "$start"/{dev,root}
{
    echo '#!/busybox sh'
    chroot "$root" modprobe -S "$(ls "$root/usr/lib/modules")" -a --show-depends virtio_pci virtio_blk crc32c_generic ext4 |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | while read -r module; do
        name=$(basename "$module" .xz)
        xz --decompress --force --stdout "$root$module" > "$start/$name"
        echo "/busybox insmod /$name"
    done
    echo '/busybox mount -t devtmpfs dev /dev && /busybox mount -t ext4 /dev/vda /root'
    echo 'exec /busybox switch_root /root /sbin/init'
} > "$start/init"
chmod +x "$start/init"
(cd "$start" && find . | ./busybox cpio -o -H newc > ../initrd)
