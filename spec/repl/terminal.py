"""Runs a program on a pseudo-terminal, and does to it what each line of standard input says.

usage: terminal.py PROGRAM [ARG...]

A request is a word and an argument in hex. Each gets one line back: "ok" or "failed", and a result in hex.
"""
import fcntl
import os
import pty
import re
import select
import signal
import struct
import sys
import termios
import time

PATIENCE = 30


class Terminal:
    def __init__(self, command):
        self.master, self.slave = pty.openpty()
        self.resize(b"100")
        self.pid = os.fork()
        if self.pid == 0:
            os.setsid()
            fcntl.ioctl(self.slave, termios.TIOCSCTTY, 0)
            for descriptor in range(3):
                os.dup2(self.slave, descriptor)
            for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
                signal.signal(number, signal.SIG_DFL)
            os.execvp(command[0], command)
        self.unread = b""

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while (result := condition()) is None:
            if time.monotonic() > deadline:
                raise TimeoutError
            if select.select([self.master], [], [], 0.01)[0]:
                self.unread += os.read(self.master, 1 << 16)
        return result

    def type(self, keys):
        os.write(self.master, keys)

    def expect(self, pattern):
        """All that was shown since the last match, up to the end of this one."""
        end = self.until(lambda: re.search(pattern, self.unread)).end()
        shown, self.unread = self.unread[:end], self.unread[end:]
        return shown

    def resize(self, columns):
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("HHHH", 24, int(columns), 0, 0))

    def signal(self, name):
        os.kill(self.pid, signal.Signals["SIG" + name.decode()])

    def mode(self, _):
        usual = termios.ECHO | termios.ICANON
        return b"cooked" if termios.tcgetattr(self.slave)[3] & usual == usual else b"raw"

    def wait(self, _):
        """The exit status, or minus the number of the signal."""
        def ended():
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            return status if pid else None
        status, self.pid = self.until(ended), None
        return b"%d" % os.waitstatus_to_exitcode(status)

    def close(self):
        if self.pid:
            os.killpg(self.pid, signal.SIGKILL)
            os.waitpid(self.pid, 0)


def main():
    terminal = Terminal(sys.argv[1:])
    try:
        for line in sys.stdin:
            request, _, argument = line.strip().partition(" ")
            try:
                print("ok", (getattr(terminal, request)(bytes.fromhex(argument)) or b"").hex(), flush=True)
            except TimeoutError:
                print("failed", terminal.unread[-4000:].hex(), flush=True)
    finally:
        terminal.close()


if __name__ == "__main__":
    main()
