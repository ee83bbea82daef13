_target_: tdn.data.cases.Cases
root: ??? # a folder with normal.parquet, later.parquet and faults.csv, or a folder of such folders
messages: true # also count the faults that a person is told of, and the false messages
