"""A scripted autopilot, which answers and refuses as ArduPilot's and PX4's source says they do.

It shares no code or constant with the product, and works in metres east and north of `datum`.

| Behaviour | Read in |
|---|---|
| DENIED outside GUIDED, FAILED outside the fence | `GCS_MAVLink_Copter.cpp`, `mode_guided.cpp` |
| A rover takes a goal outside its fence | `GCS_MAVLink_Rover.cpp`, Rover's `mode_guided.cpp` |
| A heartbeat at each change of mode; no target on entering GUIDED | `mode.cpp`, `mode_guided.cpp` |
| UNSUPPORTED for a goal that changes no mode, obeyed or not | PX4's `Commander.cpp`, 1.14 to 1.16 |
| The frame is ignored; a goal outside the fence is dropped | PX4's `navigator_main.cpp` |
| Grippers: FAILED or silent when disabled, IN_PROGRESS on PX4 | `GCS_Common.cpp`, `payload_deliverer.cpp` |
| Parameters: converted to a float on ArduPilot, copied bytewise on PX4 | `GCS_Param.cpp`, `mavlink_parameters.cpp` |
| ArduPilot's gauge counts down from full at boot | `AP_BattMonitor_Backend.cpp` |
| CRITICAL on a low battery, whatever the failsafe's action | `GCS_MAVLink_Copter.cpp` |
| A pause keeps the mode and the target, and new goals wait | ArduCopter's `mode_guided.cpp` |
| ArduPilot's gripper boots at neutral | `AP_Gripper_Servo.cpp` |
| A rover stops within `WP_RADIUS` | `AR_WPNav.cpp` |
| Streams come only when asked for | An ArduPilot port whose stream rates are 0 |
"""  # noqa: E501

import math
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from pyproj import Proj

mav = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")

DATUM = (47.3977, 8.5456)
HOLD, POSITION = 0x0304_0000, 0x0003_0000
KINDS = {  # Autopilot, type, the mode that takes goals, and one of the pilot's.
    "copter": (mav.MAV_AUTOPILOT_ARDUPILOTMEGA, mav.MAV_TYPE_QUADROTOR, 4, 5),
    "heli": (mav.MAV_AUTOPILOT_ARDUPILOTMEGA, mav.MAV_TYPE_HELICOPTER, 4, 5),
    "rover": (mav.MAV_AUTOPILOT_ARDUPILOTMEGA, mav.MAV_TYPE_GROUND_ROVER, 15, 0),
    "plane": (mav.MAV_AUTOPILOT_ARDUPILOTMEGA, mav.MAV_TYPE_FIXED_WING, 15, 0),
    "px4": (mav.MAV_AUTOPILOT_PX4, mav.MAV_TYPE_HEXAROTOR, HOLD, POSITION),
}
RETURN = {"px4": 0x0504_0000, "rover": 11, "copter": 6, "heli": 6}
DEFAULTS = {
    "ardupilot": {
        **{"BATT_FS_LOW_ACT": 0, "BATT_FS_CRT_ACT": 0, "BATT_LOW_VOLT": 10.5, "BATT_CRT_VOLT": 0.0},
        **{"FS_GCS_ENABLE": 0, "FENCE_ENABLE": 0, "FENCE_ACTION": 1, "WP_RADIUS": 2.0},
    },
    "px4": {"COM_LOW_BAT_ACT": 0, "NAV_DLL_ACT": 0, "GF_MAX_HOR_DIST": 0.0, "GF_ACTION": 2},
}
PROTECTED = {
    "ardupilot": {"BATT_FS_LOW_ACT": 2, "FS_GCS_ENABLE": 1, "FENCE_ENABLE": 1},
    "px4": {"COM_LOW_BAT_ACT": 3, "NAV_DLL_ACT": 2, "GF_MAX_HOR_DIST": 5000.0},
}
MOVES = (mav.MAV_CMD_DO_GRIPPER, mav.MAV_CMD_DO_SET_SERVO, mav.MAV_CMD_DO_SET_ACTUATOR)


def sent_by(message, system, component):
    message._header = mav.MAVLink_header(message.id, srcSystem=system, srcComponent=component)
    return message


class ScriptedAutopilot:
    """Call `step` with the time and `take` with each message; what it says collects in `outbox`.

    Attributes:
        commands: Each goal, gripper and servo command that reached it.
        goals: The goals among them.
        trespasses: Whatever reached it that the pilot's rules forbid.
        dropped: Where each relay fell from, as (x, y, metres above home).
        charge: The share of the pack that is truly left. It lasts `endurance` seconds of work.
        low_charge: Where the battery failsafe sets in.
        muted: Names of the messages that are lost on the way out.
    """

    def __init__(self, kind="copter", system=1, datum=DATUM, at=(0.0, 0.0), speed=10.0):
        firmware = "px4" if kind == "px4" else "ardupilot"
        self.defaults = DEFAULTS[firmware]
        self.parameters = self.defaults | PROTECTED[firmware]
        self.charge, self.endurance, self.low_charge, self._unseen = 0.9, math.inf, 0.0, 0.0
        self.paused = self.stops_short = False
        self.kind, self.system, self.speed = kind, system, speed
        self.autopilot, self.type, self.goal_mode, self.mode = KINDS[kind]
        self._plane = Proj(proj="aeqd", lat_0=datum[0], lon_0=datum[1], ellps="WGS84")
        self.home, self.home_height = at, 488.0
        self.place, self.velocity, self.target = (*at, 0.0), (0, 0, 0), None
        self.armed = self.failsafe = self.breached = self.blocked = False
        self.fix, self.accuracy, self.hdop = 3, 0.3, 0.8
        self.fence = lambda x, y, z: True
        self.has_gripper, self.closes_itself, self.servo = True, False, 7
        self.is_open = kind != "px4"
        self.commands, self.trespasses, self.dropped, self.texts, self.track = [], [], [], [], []
        self.goals = []
        self.outbox, self.muted, self.deaf, self.ground_stations = [], set(), False, {}
        self.now, self._booted, self._periods, self._due, self._late = 0.0, -60.0, {0: 1.0}, {}, []

    # The pilot.

    def hand_over(self, height=10.0):
        self.armed = True
        if self.kind != "rover" and not self.place[2]:
            self.place = (*self.place[:2], height)
        self.set_mode(self.goal_mode)

    def take_over(self):
        self.set_mode(KINDS[self.kind][3])

    def set_mode(self, mode):
        self.mode, self.paused = mode, False
        self.target = self.place if self.kind == "px4" and mode == HOLD else None
        if self.kind != "px4":
            self._say(self._heartbeat())

    def reboot(self):
        self._booted, self._periods, self.target = self.now, {0: 1.0}, None
        self.is_open = self.kind != "px4"

    def fit_pack(self, charge):
        """Boot with a pack that holds so much."""
        self.charge, self._unseen = charge, 0 if self.kind == "px4" else 1 - charge

    def pause(self, answer_is_heard=False):
        """PX4's is a goal where the aircraft is. ArduCopter answers only the sender."""
        if self.kind == "px4":
            self.target = self.place
        self.paused = self.kind != "px4"
        if answer_is_heard:
            fields = (mav.MAV_CMD_DO_PAUSE_CONTINUE, mav.MAV_RESULT_ACCEPTED, 0, 0, 255, 190)
            self._say(mav.MAVLink_command_ack_message(*fields))

    # The autopilot.

    @property
    def in_command(self):
        return self.armed and self.mode == self.goal_mode

    @property
    def battery(self):
        """The gauge's percentage. Set it to -1 for no gauge."""
        return math.floor(100 * (self.charge + self._unseen) + 1e-9)

    @battery.setter
    def battery(self, percent):
        self.charge, self._unseen = percent / 100, 0.0

    def step(self, now):
        elapsed, self.now = now - self.now, now
        self._move(elapsed)
        self._drain(elapsed)
        while self._late and self._late[0][0] <= now:
            self._say(self._late.pop(0)[1])
        for number, period in self._periods.items():
            if now >= self._due.get(number, 0) - 1e-6:
                self._due[number] = now + period
                self._say(self._streams[number](self))

    def take(self, message):
        name = message.get_type()
        if self.deaf:
            return
        if name == "HEARTBEAT":
            if message.type == mav.MAV_TYPE_GCS or message.get_srcSystem() == 255:
                self.ground_stations[message.get_srcSystem()] = self.now
        elif name == "STATUSTEXT":
            self.texts.append(message.text)
        elif name == "PARAM_REQUEST_READ":
            asks_us = (message.target_system, message.param_index) == (self.system, -1)
            self._say(asks_us and self._parameter(message.param_id))
        elif name not in ("COMMAND_INT", "COMMAND_LONG"):
            self.trespasses.append(message)
        elif message.target_system in (0, self.system) and message.target_component in (0, 1):
            result = self._obey(message)
            self._say(result is not None and self._ack(message, result))

    def _obey(self, order):
        if order.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._periods[int(order.param1)] = order.param2 / 1e6
            return mav.MAV_RESULT_ACCEPTED
        self.commands.append(order)
        is_goal = order.command == mav.MAV_CMD_DO_REPOSITION and order.get_type() == "COMMAND_INT"
        aloft = self.kind == "rover" or self.place[2]
        parked = not (self.armed and aloft)
        if not (self.in_command and aloft and is_goal) and order.command not in MOVES:
            self.trespasses.append(order)
        if is_goal:
            self.goals.append(order)
            return self._reposition(order)
        if order.command not in MOVES:
            return mav.MAV_RESULT_UNSUPPORTED
        dropped, result = len(self.dropped), self._actuate(order)
        closes_on_the_ground = parked and dropped == len(self.dropped)
        if not ((self.in_command and aloft) or closes_on_the_ground):
            self.trespasses.append(order)
        return result

    def _reposition(self, order):
        if int(order.param2) & mav.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE:
            self.trespasses.append(order)
        above_home = self.kind != "px4" and order.frame == mav.MAV_FRAME_GLOBAL_RELATIVE_ALT
        height = order.z - (0 if above_home else self.home_height)
        goal = (*self._plane(order.y / 1e7, order.x / 1e7), 0 if self.kind == "rover" else height)
        if self.kind == "px4":
            if self.in_command and self.fence(*goal):
                self.target = goal
            return mav.MAV_RESULT_UNSUPPORTED
        if self.mode != self.goal_mode or math.isnan(order.z) or not (order.x or order.y):
            return mav.MAV_RESULT_DENIED
        if self.kind != "rover" and not self.fence(*goal):
            return mav.MAV_RESULT_FAILED
        self.target = goal
        return mav.MAV_RESULT_ACCEPTED

    def _actuate(self, order):
        px4 = self.kind == "px4"
        if order.command == mav.MAV_CMD_DO_GRIPPER:
            if not self.has_gripper:
                return None if px4 else mav.MAV_RESULT_FAILED
            opening = order.param2 == mav.GRIPPER_ACTION_RELEASE
        elif px4 != (order.command == mav.MAV_CMD_DO_SET_ACTUATOR):
            return mav.MAV_RESULT_UNSUPPORTED
        elif px4:
            values = [getattr(order, f"param{number}") for number in range(1, 7)]
            value = values.pop(self.servo - 1)
            if not all(map(math.isnan, values)):
                self.trespasses.append(order)
            opening = value > 0
        elif order.param1 != self.servo:  # As if it drove a motor.
            return mav.MAV_RESULT_FAILED
        else:
            opening = order.param2 > 1500
        if opening and not self.is_open:
            self.dropped.append(self.place)
        moves, self.is_open = opening != self.is_open, opening and not self.closes_itself
        if px4 and moves and order.command == mav.MAV_CMD_DO_GRIPPER:
            self._late.append((self.now + 3, self._ack(order, mav.MAV_RESULT_ACCEPTED)))
            return mav.MAV_RESULT_IN_PROGRESS
        return mav.MAV_RESULT_ACCEPTED

    def _drain(self, elapsed):
        works = math.hypot(*self.velocity) > 0.01 if self.kind == "rover" else self.place[2]
        if not works or self.charge <= 0:
            return
        self.charge = max(0.0, self.charge - elapsed / self.endurance)
        if self.charge < self.low_charge and not self.failsafe:
            acts = self.parameters["COM_LOW_BAT_ACT" if self.kind == "px4" else "BATT_FS_LOW_ACT"]
            self.failsafe = bool(acts) or self.kind != "px4"
            if acts:
                self.set_mode(RETURN[self.kind])

    def _parameter(self, name):
        if (value := self.parameters.get(name)) is None:
            return None
        kind = mav.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mav.MAV_PARAM_TYPE_REAL32
        if self.kind == "px4" and isinstance(value, int):
            (value,) = struct.unpack("<f", struct.pack("<i", value))
        return mav.MAVLink_param_value_message(name.encode(), float(value), kind, 900, 65_535)

    def _move(self, elapsed):
        """Across and up are steered apart, as in ArduPilot's GUIDED, and each slows at its end."""
        self.velocity = (0, 0, 0)
        if self.target and self.in_command and not (self.blocked or self.paused) and elapsed > 0:
            east, north, up = (to - at for to, at in zip(self.target, self.place, strict=True))
            if self.stops_short and math.hypot(east, north) < self.parameters["WP_RADIUS"]:
                return
            gain = min(self.speed / 3, 1 / elapsed)
            across = min(gain, self.speed / (math.hypot(east, north) or 1))
            climb = min(gain, self.speed / 2 / (abs(up) or 1))
            self.velocity = (east * across, north * across, up * climb)
            moved = zip(self.place, self.velocity, strict=True)
            self.place = tuple(at + speed * elapsed for at, speed in moved)
            self.track.append(self.place)

    def _say(self, message):
        if message and message.get_type() not in self.muted:
            self.outbox.append(sent_by(message, self.system, 1))

    def _ack(self, order, result):
        sender = order.get_srcSystem(), order.get_srcComponent()
        return mav.MAVLink_command_ack_message(order.command, result, 0, 0, *sender)

    def _degrees(self, place):
        lon, lat = self._plane(*place[:2], inverse=True)
        return int(lat * 1e7), int(lon * 1e7)

    def _uptime(self):
        return round((self.now - self._booted) * 1000)

    def _heartbeat(self):
        active = self.armed and (self.kind in ("rover", "px4") or self.place[2])
        status = mav.MAV_STATE_ACTIVE if active else mav.MAV_STATE_STANDBY
        return mav.MAVLink_heartbeat_message(
            *(self.type, self.autopilot, 1 + mav.MAV_MODE_FLAG_SAFETY_ARMED * self.armed),
            *(self.mode, mav.MAV_STATE_CRITICAL if self.failsafe else status, 3),
        )

    def _position(self):
        east, north, up = (round(100 * speed) for speed in self.velocity)
        heights = (round(1000 * (self.place[2] + zero)) for zero in (self.home_height, 0))
        return mav.MAVLink_global_position_int_message(
            self._uptime(), *self._degrees(self.place), *heights, north, east, -up, 0
        )

    def _target(self):
        return self.target and mav.MAVLink_position_target_global_int_message(
            *(self._uptime(), 0, 0, *self._degrees(self.target)),
            *(self.target[2] + self.home_height, *[0] * 8),
        )

    def _gps(self):
        return mav.MAVLink_gps_raw_int_message(
            *(0, self.fix, 0, 0, 0, round(100 * self.hdop), 0, 0, 0, 12),
            h_acc=round(1000 * self.accuracy),
        )

    def _status(self):
        fence = 0 if self.kind == "px4" else mav.MAV_SYS_STATUS_GEOFENCE
        healthy = 0 if self.breached else fence
        return mav.MAVLink_sys_status_message(
            fence, fence, healthy, 0, 12_000, -1, self.battery, *[0] * 6
        )

    def _landed(self):
        state = mav.MAV_LANDED_STATE_IN_AIR if self.place[2] else mav.MAV_LANDED_STATE_ON_GROUND
        return mav.MAVLink_extended_sys_state_message(0, state)

    def _home(self):
        place = (*self._degrees(self.home), round(1000 * self.home_height))
        return mav.MAVLink_home_position_message(*place, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)

    _streams = {  # noqa: RUF012
        mav.MAVLINK_MSG_ID_HEARTBEAT: _heartbeat,
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _position,
        mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: _target,
        mav.MAVLINK_MSG_ID_GPS_RAW_INT: _gps,
        mav.MAVLINK_MSG_ID_SYS_STATUS: _status,
        mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: _landed,
        mav.MAVLINK_MSG_ID_HOME_POSITION: _home,
    }


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def over_udp(vehicle, port, script=lambda: None):
    """Run `vehicle` in real time, sending to a port on loopback. Yield the lock on it."""
    lock, done, start = threading.Lock(), threading.Event(), time.monotonic()
    codec = mav.MAVLink(None, vehicle.system, 1)

    def run(udp):
        while not done.wait(0.03):
            with lock:
                with suppress(BlockingIOError):
                    while True:
                        for message in codec.parse_buffer(udp.recv(65_536)) or ():
                            vehicle.take(message)
                script()
                vehicle.step(time.monotonic() - start)
                while vehicle.outbox:
                    udp.sendto(vehicle.outbox.pop(0).pack(codec), ("127.0.0.1", port))

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.setblocking(False)
        thread = threading.Thread(target=run, args=(udp,))
        thread.start()
        try:
            yield lock
        finally:
            done.set()
            thread.join()
