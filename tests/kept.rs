//! `[data] keep` carries further columns, and changes no result.

use crate::exchange::rows;
use crate::support::Scratch;

const MODELS: &str = "[exposure]\nformula = 'A ~ x'\nfamily = 'binomial'\n[[mediator]]\nformula = 'M ~ A + x'\nfamily = 'binomial'\n\
                      [model]\nformula = 'Y ~ a + a_star + t'\nfamily = 'gaussian'\n[variance]\nmethod = 'sandwich'\n";

fn remark(id: usize, t: usize) -> String {
    if id.is_multiple_of(3) { String::new() } else { format!("seen {id} at {t}") }
}

/// Subject 5 lacks x, and so is left out. `zip` has leading zeros, `weight` is named like a column of weights.parquet, and
/// `blank` is empty.
fn cohort(is_long: bool, keep: &str) -> Scratch {
    let baseline = |id: usize| {
        format!(
            "{id},{},{},{:03},{},",
            if id == 5 { String::new() } else { (id % 5).to_string() },
            id % 2,
            id % 90,
            60 + id
        )
    };
    let visit =
        |id: usize, t: usize| format!("{},{},{}", u8::from((id * (t + 3)) % 7 < 3), (id * id + t) % 11, remark(id, t));

    let (layout, data): (&str, String) = match is_long {
        true => {
            let lines = (0..200).flat_map(|id| [0, 1].map(|t| format!("{},{t},{}\n", baseline(id), visit(id, t))));
            ("time = 't'", ["id,x,A,zip,weight,blank,t,M,Y,remark\n".to_owned()].into_iter().chain(lines).collect())
        }
        false => {
            let lines = (0..200).map(|id| format!("{},{},{}\n", baseline(id), visit(id, 0), visit(id, 1)));
            let header = "id,x,A,zip,weight,blank,M0,Y0,r0,M1,Y1,r1\n".to_owned();
            (
                "repeated = { M = ['M0', 'M1'], Y = ['Y0', 'Y1'], remark = ['r0', 'r1'] }",
                [header].into_iter().chain(lines).collect(),
            )
        }
    };

    let scratch = Scratch::with_study(&format!("[data]\npath = 'data.csv'\nid = 'id'\n{layout}\n{keep}\n{MODELS}"));
    scratch.write("data.csv", data);
    scratch
}

#[test]
fn kept_columns_reach_the_data_and_the_weights_with_their_gaps() {
    for is_long in [true, false] {
        let (plain, scratch) = (
            cohort(is_long, ""),
            cohort(is_long, "keep = ['remark', 'zip', 'weight', 'blank', 'M']\ncategorical = ['zip']"),
        );
        assert_eq!(scratch.run().ok().stdout, plain.run().ok().stdout);
        assert!(scratch.bytes("out/effects.csv") == plain.bytes("out/effects.csv"));

        for (file, weight, count) in [("data", "weight", 398), ("weights", "data.weight", 796)] {
            let rows = rows(&scratch.path(&format!("out/{file}.parquet")));
            assert_eq!(rows.len(), count);
            for row in rows {
                let (id, t): (usize, usize) = (row["id"].parse().unwrap(), row["t"].parse().unwrap());
                let wanted = [
                    remark(id, t),
                    format!("{:03}", id % 90),
                    (60 + id).to_string(),
                    String::new(),
                    u8::from((id * (t + 3)) % 7 < 3).to_string(),
                ];
                assert_eq!(["remark", "zip", weight, "blank", "M"].map(|name| row[name].clone()), wanted);
            }
        }
    }
}

#[test]
fn a_kept_column_must_exist() {
    cohort(true, "keep = ['remarks']").run().refused(&["no column `remarks`", "`remark`"]);
}

#[test]
fn a_command_finds_the_kept_columns_in_each_subsample() {
    let scratch = cohort(true, "keep = ['remark']");
    scratch.write(
        "fit.sh",
        "longmed inspect \"$3/data.parquet\" --csv | grep -c 'seen ' >> counts\nfit-exposure \"$@\"\n",
    );
    scratch.edit("'sandwich'", "'subsample'\nreplicates = 3");
    scratch.longmed(&["run", "study.toml", "--replace", "fit-exposure=sh fit.sh"]).ok();

    let counts: Vec<usize> = scratch.text("counts").lines().map(|count| count.parse().unwrap()).collect();
    assert!(
        counts.len() == 4 && counts[0] == 264 && counts[1..].iter().all(|count| (100..164).contains(count)),
        "{counts:?}"
    );
}
