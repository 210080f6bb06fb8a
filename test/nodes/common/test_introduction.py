from rcl_interfaces.srv import GetParameters

from ddor_ros.nodes.common.links.introduction import Introduction


def test_it_is_made_only_once_the_server_replies_and_then_a_single_call_is_answered(bench):
    client = bench.node.create_client(GetParameters, "watchdog/get_parameters")
    introduction = Introduction(bench.node, "watchdog")
    assert not bench.spin(0.2, introduction.is_made)
    bench.start("watchdog")
    bench.wait(lambda: introduction.is_made() and client.service_is_ready())
    reply = client.call_async(GetParameters.Request(names=["joints"]))
    bench.wait(reply.done)
    assert reply.result().values[0].string_array_value == ["elbow"]
    assert list(bench.node.clients) == [client]
