"""A stand-in that knows only what a test tells it, so it shares no mistake with the simulators."""

import socketserver
import threading
from contextlib import contextmanager


class Table:
    """Answers each query from a table. A setting is stored as typed, unless the table pins its reply."""

    def __init__(self, replies, pinned=()):
        self.replies = dict(replies)
        self.pinned = set(pinned)
        self.received = []
        self.connections = 0

    @property
    def settings(self):
        return [line for line in self.received if "?" not in line]

    def __call__(self, line):
        self.received.append(line)
        answers = [answer for part in line.split(";") if (answer := self._one(part.lstrip(":"))) is not None]
        return b";".join(answers) + b"\n" if answers else None

    def _one(self, command):
        header, _, value = command.partition(" ")
        if not header.endswith("?"):
            if header not in self.pinned:
                self.replies[header] = {"ON": "1", "OFF": "0", "INF": "+9.9E+37"}.get(value, value)
            return None
        answer = self.replies.get(header[:-1])
        if isinstance(answer, list):
            answer = answer.pop(0) if len(answer) > 1 else answer[0]
        answer = answer() if callable(answer) else answer
        return answer.encode() if isinstance(answer, str) else answer


@contextmanager
def serve(respond):
    """Serve `respond(line) -> bytes | None` on loopback, and yield the port."""

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            respond.connections = getattr(respond, "connections", 0) + 1
            try:
                for line in self.rfile:
                    if reply := respond(line.decode().rstrip("\n")):
                        self.wfile.write(reply)
            except ConnectionError:
                pass

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            thread.join()


def visa(port):
    return f"TCPIP0::127.0.0.1::{port}::SOCKET"


def generator_table(**options):
    """A 33220A in its reset state, with replies spelt as in its user's guide."""
    return Table(
        {
            "*IDN": "Agilent Technologies,33220A,MY44022852,2.07-2.02-22-2",
            "SYST:ERR": '+0,"No error"',
            "OUTP": "1",
            "OUTP:LOAD": "+5.0000000000000E+01",
            "OUTP:SYNC": "1",
            "OUTP:POL": "NORM",
            "FUNC": "SIN",
            "FUNC:USER": "EXP_RISE",
            "FREQ": "+1.0000000000000E+03",
            "VOLT": "+1.0000000000000E-01",
            "VOLT:UNIT": "VPP",
            "VOLT:RANG:AUTO": "1",
            "VOLT:OFFS": "+0.0000000000000E+00",
            "BURS:MODE": "TRIG",
            "BURS:NCYC": "+1.0000000000000E+00",
            "BURS:PHAS": "+0.0000000000000E+00",
            "BURS:INT:PER": "+1.0000000000000E-02",
            "BURS:STAT": "0",
            "TRIG:SOUR": "IMM",
        },
        **options,
    )


# Captured from real scopes: a TDS 2024 with headers on, then two with headers off.
PREAMBLE_WITH_HEADERS = (
    ':WFMPRE:BYT_NR 1;BIT_NR 8;ENCDG BIN;BN_FMT RI;BYT_OR LSB;NR_PT 2500;WFID "Ch1, DC coupling, '
    '5.0E-1 V/div, 5.0E-2 s/div, 2500 points, Sample mode";PT_FMT Y;XINCR 2.0E-4;PT_OFF 0;XZERO -1.5E-1;'
    'XUNIT "s";YMULT 2.0E-2;YZERO 0.0E0;YOFF -1.66E2;YUNIT "Volts"'
)
PREAMBLE_SIGNED = (
    '1;8;BIN;RI;LSB;2500;"Ch1, DC coupling, 5.0E-1 V/div, 2.5E-4 s/div, 2500 points, Sample mode";'
    'Y;1.0E-6;0;-8.9E-4;"s";2.0E-2;0.0E0;2.6E1;"Volts"'
)
PREAMBLE_UNSIGNED_WIDE = (
    '2;16;BIN;RP;MSB;2500;"Ch1, DC coupling, 5.0E-1 V/div, 5.0E-5 s/div, 2500 points, Sample mode";'
    'Y;2.0E-7;0;-2.5E-4;"s";7.8125E-5;0.0E0;3.2768E4;"Volts"'
)


def scope_table(**options):
    """A TDS 2024C from the factory, holding the record that PREAMBLE_SIGNED describes."""
    channel = {"PRO": "1.0E1", "SCA": "1.0E0", "POS": "0.0E0", "COUP": "DC", "INV": "OFF", "YUN": '"V"'}
    return Table(
        {
            "*IDN": "TEKTRONIX,TDS 2024C,C016676,CF:91.1CT FV:v24.17",
            "*ESR": "0",
            "BUSY": "0",
            "TRIG:STATE": "READY",
            "ACQ:NUMAC": "1",
            "ACQ:NUMAV": "16",
            "ACQ:MOD": "SAMPLE",
            "ACQ:STOPA": "RUNSTOP",
            "SEL:CH1": "1",
            **{f"CH1:{key}": value for key, value in channel.items()},
            "HOR:MAI:SCA": "5.0E-4",
            "HOR:MAI:POS": "0.0E0",
            "TRIG:MAI:MOD": "AUTO",
            "TRIG:MAI:TYP": "EDGE",
            "TRIG:MAI:HOLDO:VAL": "5.0E-7",
            "TRIG:MAI:EDGE:COUP": "DC",
            "HOR:VIEW": "MAIN",
            "DIS:FORM": "YT",
            "AUTOR:STATE": "0",
            "TRIG:MAI:EDGE:SOU": "CH1",
            "TRIG:MAI:EDGE:SLO": "RISE",
            "TRIG:MAI:LEV": "0.0E0",
            "DAT:ENC": "RIBINARY",
            "DAT:WID": "1",
            "DAT:STAR": "1",
            "DAT:STOP": "2500",
            "WFMP": PREAMBLE_SIGNED,
            "CURV": b"#42500" + b"\n;\r#" * 624 + b"\x1a\x1a\x1a\n",
        },
        **options,
    )
