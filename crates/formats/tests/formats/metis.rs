//! METIS graphs, which nothing marks.

use crate::files::*;

#[test]
fn a_graph_is_told_by_its_counts_and_its_symmetry() {
    let path = [[0., 1., 0., 0.], [1., 0., 1., 0.], [0., 1., 0., 0.], [0.; 4]];
    for file in ["% a path and a lone node\n4 2\n2\n1 3\n2\n\n", "4 2 0\r\n 2\r\n 3 1\r\n% c\r\n 2"]
    {
        assert_eq!(dense(file), path, "{file}");
    }
    let weighted = [[0.0, 7.0, 0.0], [7.0, 0.0, 8.0], [0.0, 8.0, 0.0]];
    for file in ["3 2 1\n2 7\n1 7 3 8\n2 8\n", "3 2 011 2\n5 5 2 7\n5 5 1 7 3 8\n5 5 2 8\n"] {
        assert_eq!(dense(file), weighted, "{file}");
    }
}

#[test]
fn a_cycle_is_no_edge_list_though_each_line_has_two_numbers() {
    let found = dense("4 4\n2 4\n1 3\n2 4\n1 3\n");
    assert_eq!(found, [[0., 1., 0., 1.], [1., 0., 1., 0.], [0., 1., 0., 1.], [1., 0., 1., 0.]]);
}

#[test]
fn a_damaged_graph_is_refused_as_one() {
    let whole = "7 6\n2\n1 3 4\n2\n2 5 6\n4\n4 7\n6\n";
    assert_eq!(dense(whole).len(), 7);
    assert_invalid(whole.replace("\n4\n", "\n3\n"), "METIS graph: line 6: node 3 lacks this edge");
    assert_invalid(&whole[..whole.len() - 2], "cut short");
}
