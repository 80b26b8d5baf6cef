//! A folder of Parquet files as the data, and the Parquet files that longmed writes.

use crate::exchange::leavers;
use crate::support::{Scratch, number};
use parquet::basic::Compression;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::statistics::Statistics;

/// Writes the subjects of people.csv who have this exposure, without that column, after an edit of their CSV.
fn partition(scratch: &Scratch, name: &str, exposure: &str, edit: fn(String) -> String) {
    let people = scratch.text("people.csv");
    let place = people.lines().next().unwrap().split(',').position(|column| column == "A").unwrap();
    let line = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        ["A", exposure].contains(&cells.remove(place)).then(|| cells.join(",") + "\n")
    };

    scratch.write("part.csv", edit(people.lines().filter_map(line).collect()));
    scratch.longmed(&["convert", "part.csv", &format!("cohort/{name}")]).ok();
}

fn partitioned() -> Scratch {
    let scratch = leavers("sandwich");
    scratch.longmed(&["run", "study.toml", "--out", "whole"]).ok();
    partition(&scratch, "A=0/site=a%2Fb/part-0.parquet", "0", |text| text);
    partition(&scratch, "A=1/site=__HIVE_DEFAULT_PARTITION__/part-0.parquet", "1", |text| text);
    for marker in ["_SUCCESS", "A=0/.part-0.parquet.crc"] {
        scratch.write(&format!("cohort/{marker}"), "");
    }
    scratch.edit("'people.csv'", "'cohort'\nkeep = ['site']");
    scratch
}

#[test]
fn a_partitioned_folder_gives_the_results_of_one_file() {
    let scratch = partitioned();
    scratch.run().ok().says(&["2 Parquet files"]);
    assert!(scratch.bytes("out/effects.csv") == scratch.bytes("whole/effects.csv"));
    for row in crate::exchange::rows(&scratch.path("out/data.parquet")) {
        assert_eq!(row["site"], if row["A"] == "0" { "a/b" } else { "" });
    }

    scratch.run().ok().says(&["data.parquet is up to date"]);
    partition(&scratch, "A=0/site=a%2Fb/part-0.parquet", "0", |text| {
        text.trim_end().rsplit_once('\n').unwrap().0.to_owned()
    });
    scratch.stage("report-effects", &[]).refused(&["cohort has changed"]);
    scratch.run().ok().says(&["wrote out/data.parquet"]);
    scratch.longmed(&["run", "study.toml", "--out", "cohort/out"]).refused(&["both an input and an output"]);
}

#[test]
fn a_folder_whose_files_do_not_make_one_table_is_refused() {
    let second = "A=1/site=__HIVE_DEFAULT_PARTITION__/part-0.parquet";
    let cases: [(&dyn Fn(&Scratch), &[&str]); 6] = [
        (
            &|scratch| partition(scratch, second, "1", |text| text.replacen("age", "years", 1)),
            &[second, "no column `age`"],
        ),
        (
            &|scratch| {
                partition(scratch, second, "1", |text| text.replacen("id,sex", "sex,id", 1).replacen('\n', "\nx", 1))
            },
            &[second, "`sex` holds text"],
        ),
        (
            &|scratch| partition(scratch, "A=1/site=c/again.parquet", "1", |text| text),
            &["row 1 of A=1/site=c/again.parquet"],
        ),
        (&|scratch| scratch.write(&format!("cohort/{second}"), "PAR1"), &[second, "truncated"]),
        (&|scratch| scratch.write("cohort/more.csv", "id\n1\n"), &["more.csv"]),
        (&|scratch| std::fs::create_dir(scratch.path("cohort/_delta_log")).unwrap(), &["deleted rows"]),
    ];
    for (spoil, parts) in cases {
        let scratch = partitioned();
        spoil(&scratch);
        scratch.run().refused(parts);
    }
}

#[test]
fn artifacts_are_compressed_and_have_true_statistics() {
    let scratch = leavers("robust");
    scratch.run().ok();
    let file = SerializedFileReader::new(std::fs::File::open(scratch.path("out/weights.parquet")).unwrap()).unwrap();
    let rows = crate::exchange::rows(&scratch.path("out/weights.parquet"));

    for chunk in file.metadata().row_group(0).columns() {
        let values = || rows.iter().map(|row| number(row, &chunk.column_path().string()));
        let range = match chunk.statistics().unwrap() {
            Statistics::Int64(own) => [own.min_opt(), own.max_opt()].map(|end| *end.unwrap() as f64),
            Statistics::Double(own) => [own.min_opt(), own.max_opt()].map(|end| *end.unwrap()),
            other => panic!("{other}"),
        };
        assert_eq!(range, [values().reduce(f64::min).unwrap(), values().reduce(f64::max).unwrap()]);
        assert_eq!(chunk.compression(), Compression::SNAPPY);
    }
}
