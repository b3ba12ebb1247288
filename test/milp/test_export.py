import highspy
import pytest
from support.models import mixed_model

from trstl_planner.errors import InputError
from trstl_planner.milp.export import write_model


@pytest.mark.parametrize("name", ["model.lp", "model.mps", "MODEL.LP"])
@pytest.mark.parametrize("seed", range(3))
def test_highs_reads_the_file_back_and_finds_the_optimum(tmp_path, name, seed):
    model, best = mixed_model(seed)
    write_model(tmp_path / name, model)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str((tmp_path / name).rename(tmp_path / name.lower())))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(best)
    assert set(highs.getLp().col_names_) == {f"x{j}" for j in range(model.size)}


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        write_model(tmp_path / "model.txt", mixed_model(0)[0])
