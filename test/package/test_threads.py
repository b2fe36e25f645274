"""Our nodes compute on one thread each, and an integrator's keep theirs."""

from support.cells import thread_limits

AS_THE_SUPERVISOR_DOES = "sys.argv = ['', 'cloud']; runpy.run_module('hgear_inspect.nodes')"


def test_importing_the_nodes_sets_no_limit():
    assert thread_limits("import hgear_inspect.nodes.client, numpy") == ["None", "None"]


def test_a_node_process_has_one_thread():
    assert thread_limits(AS_THE_SUPERVISOR_DOES) == ["1", "1"]


def test_a_stated_limit_is_kept():
    assert thread_limits(AS_THE_SUPERVISOR_DOES, OMP_NUM_THREADS="3") == ["1", "3"]
