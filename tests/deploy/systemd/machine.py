"""Debian under qemu, with no network. Serial ports reach its shell, a gauge and a valve."""

import re
import shlex
import socket

from tests.support.servers import Process

# Emulation is some twenty times slower than the host, and more on a busy one.
PATIENCE_S = 1800
_DONE = re.compile(rb"(.*)<<status (\d+)>>\n", re.DOTALL)


class Machine(Process):
    """`adaptors` gives a loopback port for the serial number of each USB serial adaptor."""

    def __init__(self, folder, adaptors):
        self._shell = self._listener = socket.create_server(("127.0.0.1", 0))
        ports = {"shell": self._listener.getsockname()[1], **adaptors}
        command = [
            *("qemu-system-x86_64", "-nodefaults", "-display", "none", "-nic", "none"),
            *("-accel", "tcg", "-cpu", "Nehalem", "-smp", "1", "-m", "2G"),
            # Its clock counts instructions, so a busy host cannot fire its watchdogs.
            *("-icount", "shift=0"),
            *("-kernel", folder / "root/vmlinuz", "-initrd", folder / "root/initrd.img"),
            *("-append", "root=/dev/vda rw console=ttyS0 quiet systemd.show_status=1"),
            *("-drive", f"file={folder}/disk.img,format=raw,if=virtio,snapshot=on"),
            *("-serial", f"file:{folder}/console.log", "-serial", "chardev:shell"),
            *("-device", "qemu-xhci"),
        ]
        for name, port in ports.items():
            command += ["-chardev", f"socket,id={name},host=127.0.0.1,port={port},nodelay=on"]
        for name in adaptors:
            command += ["-device", f"usb-serial,chardev={name},serial={name}"]
        super().__init__(folder, "qemu", command)

    def start(self):
        super().start()
        with self._listener:
            self._listener.settimeout(60)
            self._shell, _ = self._listener.accept()
        self._shell.settimeout(PATIENCE_S)
        self._hear(re.compile(b"BOOTED"))

    def kill(self):
        super().kill()
        self._shell.close()

    def attempt(self, command):
        """The exit status and the output of a command of the user `lab`."""
        line = f'sh -c {shlex.quote(command)} </dev/null; echo "<<status $?>>"\n'
        self._shell.sendall(line.encode())
        output, status = self._hear(_DONE).groups()
        print(f"$ {command}\n{output.decode(errors='replace')}", end="", flush=True)
        return int(status), output.decode(errors="replace").strip()

    def run(self, command):
        status, output = self.attempt(command)
        if status:
            self.attempt("sudo journalctl --no-pager -n 60 -u 'crafti*'")
        assert status == 0, f"{command}\n{output}"
        return output

    def until(self, command, tries=60):
        return self.run(f"for try in $(seq {tries}); do {command} && exit; sleep 3; done; exit 1")

    def reboot(self):
        self._shell.sendall(b"sudo systemctl reboot\n")
        self._hear(re.compile(b"BOOTED"))

    def _hear(self, ending):
        heard = b""
        while not (match := ending.search(heard)):
            data = self._shell.recv(65_536)
            assert data, self.output()
            heard += data
        return match
