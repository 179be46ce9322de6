import os
import signal

from sensor_repair.ros.sandbox import Sandbox, confined_environment


def test_nothing_that_steers_discovery_is_inherited():
    steering = dict.fromkeys(
        [
            "ROS_STATIC_PEERS",
            "ROS_DISCOVERY_SERVER",
            "ROS_SUPER_CLIENT",
            "ROS_LOCALHOST_ONLY",
            "FASTRTPS_DEFAULT_PROFILES_FILE",
            "FASTDDS_ENVIRONMENT_FILE",
            "CYCLONEDDS_URI",
            "RMW_IMPLEMENTATION",
            "ROS_DOMAIN_ID",
            "GZ_RELAY",
            "GZ_IP",
            "GZ_PARTITION",
            "ROS_AUTOMATIC_DISCOVERY_RANGE",
        ],
        "anything",
    )
    one, other = (confined_environment(steering | {"PATH": "/bin"}, 42) for _ in range(2))
    assert len({one.pop("GZ_PARTITION"), other["GZ_PARTITION"], "anything"}) == 3
    assert one == {
        "GZ_IP": "127.0.0.1",
        "PATH": "/bin",
        "ROS_DOMAIN_ID": "42",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "SKIP_DEFAULT_XML_FILE": "1",
    }


def test_a_domain_is_lent_once_and_never_the_callers(tmp_path, monkeypatch):
    with Sandbox(tmp_path) as first:
        monkeypatch.setenv("ROS_DOMAIN_ID", "7")
        monkeypatch.setattr("random.SystemRandom.sample", lambda _, d, n: [first.domain_id, 7, *d])
        with Sandbox(tmp_path) as second:
            assert second.domain_id not in (first.domain_id, 7)


def test_joining_puts_the_environment_back(tmp_path):
    before = dict(os.environ)
    with Sandbox(tmp_path) as sandbox, sandbox.joined():
        assert os.environ["ROS_DOMAIN_ID"] == str(sandbox.domain_id)
    assert dict(os.environ) == before


def test_a_program_ends_when_the_parents_end_of_its_input_closes(tmp_path):
    with Sandbox(tmp_path) as sandbox:
        program = sandbox.start_program("sleeper", ["sleep", "600"]).process
        program.stdin.close()
        assert program.wait(60) == -signal.SIGTERM
