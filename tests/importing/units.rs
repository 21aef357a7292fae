//! Numbers in one unit are not compared with those in another.

use crate::{convert, with_demands};

const MEGABITS: &str = "?SNDlib native format; type: network; version: 1.0
META (\n unit = MBITPERSEC\n)\nNODES (\n a\n b\n)
LINKS (\n l ( a b ) 2500 0 3 0 ( 40 1 )\n)\nDEMANDS (\n d ( a b ) 1 4000 UNLIMITED\n)\n";

#[test]
fn a_rate_from_outside_is_converted_to_the_files_unit() {
    let ran = convert(MEGABITS, "");
    ran.says(&["bandwidths in Mbit/s", "\"routing_cost\" of 1 link", "\"module_capacity\""]);
    assert_eq!([ran.links(), ran.demands()], ["a-b capacity=2500", "a>b 4000"]);
    assert_eq!(
        convert(MEGABITS, "--link-capacity 1G").says(&["1G is taken as 1000"]).links(),
        "a-b capacity=1000"
    );
    assert_eq!(convert(MEGABITS, "--link-capacity 40k").links(), "a-b capacity=40000");
    assert_eq!(
        convert(MEGABITS, "--mesh --mesh-bandwidth OC-3").demands(),
        "a>b 155.52, b>a 155.52"
    );
    assert_eq!(
        convert(MEGABITS, "--map metric=routing_cost").links(),
        "a-b capacity=2500 metric=3"
    );
}

#[test]
fn demands_of_another_file_are_converted_or_warned_of() {
    let rates = "from,to,bandwidth (Gbps)\na,b,0.1\n";
    assert_eq!(
        with_demands(MEGABITS, rates, "").says(&["from bit/s to Mbit/s"]).demands(),
        "a>b 100"
    );
    assert_eq!(
        with_demands(MEGABITS, "demands: [{from: a, to: b, bandwidth: 2G}]", "").demands(),
        "a>b 2000"
    );
    assert_eq!(with_demands(MEGABITS, "a,b,7\n", "").says(&["taken as Mbit/s"]).demands(), "a>b 7");

    let [bits, plain] =
        ["10G", "10"].map(|it| format!("links: [{{endpoints: [a, b], capacity: {it}}}]"));
    assert_eq!(with_demands(&bits, MEGABITS, "").demands(), "a>b 4000000000");
    assert_eq!(with_demands(&bits, rates, "").err, "");
    assert_eq!(with_demands(&plain, rates, "").says(&["name no unit"]).demands(), "a>b 100000000");
    let replaced = with_demands(&plain, MEGABITS, "--link-capacity 10G");
    assert_eq!([replaced.links(), replaced.demands()], ["a-b capacity=10000", "a>b 4000"]);
}

#[test]
fn plain_numbers_are_in_the_unit_that_heads_the_capacities() {
    let table = "from,to,capacity (Mbps)\na,b,100\n";
    assert_eq!(
        with_demands(table, "a,b,2000\n", "").says(&["taken as Mbit/s"]).demands(),
        "a>b 2000000000"
    );
    assert_eq!(with_demands(table, "from,to,bw,unit\na,b,5,kbps\n", "").demands(), "a>b 5000");
    let ran = with_demands(table, "a,b,7\n", "--link-capacity 10");
    assert_eq!([ran.links(), ran.demands()], ["a-b capacity=10000000", "a>b 7000000"]);
    assert_eq!(convert(table, "--mesh --mesh-bandwidth 5").demands(), "a>b 5000000, b>a 5000000");
}

#[test]
fn a_title_or_a_comment_may_declare_the_unit() {
    let network = "from,to,capacity (Mbps)\na,b,10000\n";
    for (demands, expected) in [
        ("Traffic in Gbps\n,a,b\na,0,20\nb,0,0\n", "a>b 20000000000"),
        ("# unit: Gbit/s\nfrom,to,demand\na,b,20\n", "a>b 20000000000"),
        ("# in Gbps\nfrom,to,demand (kbps)\na,b,20\n", "a>b 20000"),
        ("# the 10 Gbps ring\nfrom,to,demand\na,b,20\n", "a>b 20000000"),
    ] {
        assert_eq!(with_demands(network, demands, "").demands(), expected, "{demands}");
    }
    for links in ["All in kbps\nfrom,to,capacity\na,b,2\n", "Rates (kbps)\n,a,b\na,0,2\nb,2,0\n"] {
        assert_eq!(convert(links, "").links(), "a-b capacity=2000", "{links}");
    }
}
