from input_files import HEADER, ROW, START, faults_of, load, start_of, write_tree

from tdf_mpi.search.cost import MAX_SECONDS

HUGE = "region: {f0: 0.1, f1: 1e-7, sky: 3}"


def test_a_track_needs_the_bands_that_it_drifts_through(tmp_path):
    write_tree(tmp_path / "data", endings=[str(band) for band in range(3195, 3205)])
    falling = ROW.replace("100.01,-1e-10", "100.017,-3e-7")  # by 0.052 Hz; a band is 0.028 Hz on
    (tmp_path / "list.csv").write_text(HEADER + falling + ROW.replace("100.01", "101"))
    work = load(tmp_path).workload
    assert work.bands == [3198, 3199, 3200, 3201]
    assert work.covered.tolist() == [True, False]


def test_too_large_a_region_is_refused_against_the_limit(tmp_path):
    write_tree(tmp_path / "data", range(1, 301, 10))
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    (fault,) = faults_of(load, tmp_path, candidates=HUGE)
    assert f"the limit for a candidate is {MAX_SECONDS:,.0f} s" in fault


def test_a_candidate_without_data_costs_nothing(tmp_path):
    write_tree(tmp_path / "data", (1, 300))
    (tmp_path / "list.csv").write_text(HEADER + ROW.replace("100.01", "900"))
    assert load(tmp_path, candidates=HUGE).workload.seconds == 0


def test_noise_is_not_given_up_where_there_are_fresh_data(tmp_path):
    write_tree(tmp_path / "data", range(1, 361))
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    search = "coherence: 432000"
    given_up = load(tmp_path, candidates=f"search: {{{search}}}").workload.typical
    span = f"span: [{START}, {start_of(301)}]"
    followed = load(tmp_path, candidates=f"search: {{{search}, {span}}}").workload.typical
    assert followed.seconds > 5 * given_up.seconds
