#!/bin/bash
# Bookworm's first boot, which cmdline.txt starts. It always succeeds, or the Pi would power off at every boot.
boot=${DESTDIR:-}/boot/firmware

bash "$boot/meshproof/first-boot.sh" >> "$boot/meshproof/install.log" 2>&1
sed -i -E 's/ systemd\.(run|run_success_action|unit)=[^ ]*//g' "$boot/cmdline.txt"
rm -f "$boot"/firstrun.sh{,.original} # the Imager's may hold passwords
exit 0
