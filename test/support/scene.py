"""Field, monitor, planner and dispatcher as four processes, and a probe that watches them."""

import signal
from contextlib import contextmanager

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import String
from std_srvs.srv import Trigger

from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.ros import messages
from sensor_repair.ros.node import latched
from support.missions import ladder
from support.ros import ros_site
from support.truth import true_connectivity

K, MOTES = 2, ladder(6)


class RunningLoop:
    """`dispatcher` and `monitor` are their last diagnostics, with "message" and "level"."""

    def __init__(self, site, parameters):
        self.site, self.parameters, self.nodes, self.dispatcher = site, parameters, {}, {}
        self.monitor = {}
        self.views, self.truths = site.snapshots(), site.snapshots("field/truth")
        self.woken = site.listen(String, "motes/wake", convert=lambda message: message.data)
        self.drops = site.listen(TransformStamped, "repair/dropped", latched(100))
        self.placements = site.listen(PoseArray, "repair/placements", latched())
        self.tours = site.listen(Path, "repair/tour", latched())
        self.poses = site.listen(PoseStamped, "repair/robot_pose", latched())
        site.listen(DiagnosticArray, "/diagnostics", convert=self._on_diagnostics)

    def _on_diagnostics(self, message):
        (status,) = message.status
        if status.name in ("/dispatcher", "/monitor"):
            values = {"message": status.message, "level": ord(status.level)}
            setattr(self, status.name[1:], values | {v.key: v.value for v in status.values})

    def start(self, name, *ros_args):
        self.nodes[name] = self.site.start(name, *ros_args, **self.parameters)

    def restart(self, name):
        assert self.nodes[name].stop(signal.SIGKILL) == -signal.SIGKILL
        self.start(name)

    def order(self, service, wanted=""):
        """Call until the dispatcher agrees. For a while DDS also offers a killed one's services."""
        client, answers = self.site.node.create_client(Trigger, service), []

        def ask():
            client.call_async(Trigger.Request()).add_done_callback(answers.append)

        def agreed():
            return any(a.result().success and wanted in a.result().message for a in answers)

        self.site.wait_until(client.service_is_ready, service)
        ask()
        timer = self.site.node.create_timer(2.0, ask)
        self.site.wait_until(agreed, f"{service} to succeed")
        timer.cancel()

    def at_rest(self):
        """The monitor hears every radio and is content, nothing is planned, the robot is home."""
        if not (self.views and self.truths and self.placements and self.poses):
            return False
        view = self.views[-1]
        return (
            view.state is NetworkState.HOLDS
            and not (view.cut_off or self.placements[-1].poses)
            and set(view.network.ids) == set(self.truths[-1].network.ids)
            and messages.point_of_pose(self.poses[-1].pose) == (0, 0)
        )

    def mended(self):
        return bool(self.drops) and self.at_rest()

    def await_state(self, state):
        self.site.wait_until(lambda: self.dispatcher.get("state") == state, state)

    def true_connectivity(self):
        return true_connectivity(self.truths[-1].network, self.parameters["radio_range"], K)

    def has_moved(self):
        return len({messages.point_of_pose(stamped.pose) for stamped in self.poses}) > 1

    def damage(self, *ids):
        self.site.kill(ids=ids)
        self.site.wait_until(lambda: self.truths[-1].failed, "the damage")

    def await_repair(self):
        self.site.wait_until(self.mended, "the repair")
        assert self.true_connectivity() == K

    def reload_until_mended(self):
        """Play the operator; return how many relays lay in the field at each reload."""
        counts = []

        def is_empty():
            return self.dispatcher.get("state") == "awaiting_reload"

        while self.site.wait_until(lambda: self.mended() or is_empty(), "a trip") and is_empty():
            self.site.wait_until(lambda: self.poses[-1].pose.position.x == 0, "the base")
            counts.append(len(self.truths[-1].network.relays))
            dropped = self.dispatcher["dropped"]
            self.order("repair/reloaded")
            self.site.wait_until(
                lambda before=dropped: not is_empty() or self.dispatcher["dropped"] != before,
                "the next trip",
            )
        self.await_repair()
        return counts


@contextmanager
def running_loop(folder, motes=MOTES, field_args=(), environment=(), **extra):
    table = folder / "motes.csv"
    rows = zip(motes.ids, motes.positions.tolist(), strict=True)
    lines = (f"{mote},{x},{y},{mote in motes.asleep}\n" for mote, (x, y) in rows)
    table.write_text("id,x,y,asleep\n" + "".join(lines))
    parameters = {
        "k": K,
        "radio_range": 6,
        "network": table,
        "report_period": 0.2,
        "scatter": 0.08,
        "mote_timeout": 1.5,
        "hold_time": 0.5,
        "navigator": "simulated",
        "auto_start": True,
    } | extra
    with ros_site(folder) as site:
        site.sandbox.environment.update(environment)
        scene = RunningLoop(site, parameters)
        scene.start("field", *field_args)
        for name in ("monitor", "planner", "dispatcher"):
            scene.start(name)
        site.wait_until(lambda: scene.monitor and scene.at_rest(), "a healthy network")
        yield scene
    for node in scene.nodes.values():
        assert node.process.returncode == 0, f"{node.name}: {node.process.returncode}"
    for node in site.sandbox.nodes:
        assert "Traceback" not in node.output()


def grid_message(occupancy, frame_id="map"):
    message = OccupancyGrid(data=occupancy.cells.ravel().tolist())
    message.header.frame_id, message.info.resolution = frame_id, occupancy.resolution
    message.info.height, message.info.width = occupancy.cells.shape
    message.info.origin = messages.pose_at(occupancy.origin)
    return message
