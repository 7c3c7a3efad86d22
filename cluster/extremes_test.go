package cluster_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/vfs"
)

// post returns the exchange of a batch with these ops.
func post(want string, ops ...string) exchange {
	return exchange{request: `POST /v1/batch {"ops":[` + strings.Join(ops, ",") + `]}`, want: want}
}

func putUntil(key, expires string) string {
	return fmt.Sprintf(`{"op":"put","key":%q,"value":"v","expires":%s}`, key, expires)
}

func addEdge(fields string) string {
	return `{"op":"add_edge","edge":{"source":"a","target":"b",` + fields + `}}`
}

func (n *node) wantRunning(t *testing.T) {
	t.Helper()
	select {
	case err := <-n.Failed():
		t.Fatalf("%s has stopped: %v", n.config.Member.ID, err)
	default:
	}
}

func TestExtremeRequestsLeaveTheMembersRunning(t *testing.T) {
	const least, greatest = "-9223372036854775808", "9223372036854775807"
	const everything = `{"key":"far","expires":"3093527980800000000"}\n{"key":"max","expires":"open"}\n` +
		`{"key":"open","expires":"open"}\n{"key":"ttl","expires":"2\d{3}-[^"]*"}\n$`
	longName := strings.Repeat("n", 1025)
	nodes := startCluster(t, 3)
	for i, x := range []exchange{
		post("200", putUntil("open", `"open"`), putUntil("max", greatest), putUntil("far", "3093527980800000000")),
		post("200", putUntil("least", least), putUntil("zero", "0"), putUntil("old", `"0000-01-01"`)),
		post("400", putUntil("beyond", "9223372036854775808")),
		{request: "PUT /v1/keys/ttl?ttl=2562047h47m16.854775807s v", want: "200"},
		{request: "PUT /v1/keys/ttl?ttl=2562048h v", want: "400"},
		{request: "PUT /v1/keys/k?keyspace=" + longName + " v", want: "413"},
		{request: "PUT /v1/keys/k?keyspace=soch/x v", want: "400"},
		{request: "DELETE /v1/keys/k?keyspace=" + longName, want: "200"},
		post("200", addEdge(`"start":`+least+`,"end":9223372036854775806`), addEdge(`"start":`+least+`,"end":"open"`)),
		post("200", addEdge(`"start":9223372036854775806`)),
		post("400", addEdge(`"start":"open"`)),
		post("200", `{"op":"drop_edges","at":`+least+`}`),
	} {
		nodes[i%len(nodes)].check(t, x)
	}

	// These fill several memtables, so that each member writes tables in which nearly all expires at "open".
	for i := range 30 {
		const format = `{"op":"put","keyspace":"filler","key":"%d","value":"%0*d","expires":"open"}`
		nodes[i%len(nodes)].check(t, post("200", fmt.Sprintf(format, i, 100<<10, i)))
		for _, n := range nodes {
			n.wantRunning(t)
		}
	}
	for _, n := range nodes {
		eventually(t, "each member takes a snapshot", func() bool {
			n.wantRunning(t)
			return n.status(t).Snapshot > 20
		})
	}
	must(t, nodes[2].Shutdown(t.Context()))
	nodes[2] = start(t, nodes[2].fs, nodes[2].config)
	for _, n := range nodes {
		must(t, n.In("filler").Put(t.Context(), nil, nil))
		n.check(t,
			exchange{request: "GET /v1/keys?keys_only", want: "200 " + everything},
			exchange{request: "GET /v1/edges?count&active&from=" + least + "&to=open", want: `200 {"count":3}`},
			exchange{
				request: "GET /v1/edges/stats?top=2147483647",
				want:    `200 .*"first":"` + least + `","last":"9223372036854775806"`,
			},
			exchange{request: "GET /v1/edges/histogram?months=120000", want: `200 {"from":"` + least + `".*"open"`},
			exchange{request: "GET /v1/edges/neighbors?node=a&hops=2147483647", want: `200 {"node":"b","hops":1}\n$`},
			exchange{request: "GET /v1/edges/diff?t1=" + least + "&t2=open", want: `200 {"added":false`},
			exchange{request: "GET /v1/edges/path?node=a&peer=b&from=" + least, want: `200 {"node":"b"`},
		)
		n.wantRunning(t)
	}
}

func TestARefusedBatchLeavesNoKeyspace(t *testing.T) {
	const put = `{"op":"put","keyspace":"new","key":"k","value":"v"}`
	const missing = `"id":"000000000000000000000000000000a1"`
	longName := fmt.Sprintf(`{"op":"put","keyspace":%q,"key":"k","value":"v"}`, strings.Repeat("n", 1025))
	onlyDefault := exchange{request: "GET /v1/keyspaces", want: `200 {"name":"","bytes":\d+}\n$`}
	for _, n := range []*node{start(t, vfs.NewMem(), cluster.Config{}), found(t, member("n0"))} {
		for _, refused := range []exchange{
			post("413", put, longName),
			post("404", put, `{"op":"end_edge",`+missing+`}`),
			post("404", `{"op":"delete_edge",`+missing+`}`),
			post("400", put, addEdge(`"start":2,"end":1`)),
			post("409", addEdge(missing), addEdge(missing)),
			post("413", addEdge(missing), longName),
		} {
			n.check(t, refused, onlyDefault)
		}
		n.check(t,
			post("200", addEdge(missing)),
			post("409", put, addEdge(missing)),
			exchange{request: "GET /v1/keys?keyspace=new", want: "404"},
			post("200", put, `{"op":"delete_edge",`+missing+`}`),
			exchange{request: "GET /v1/keys/k?keyspace=new", want: "200 v$"},
		)
	}
}

func TestWhatCouldNotBeKeptExactlyIsRefusedBeforeItIsLogged(t *testing.T) {
	n := start(t, vfs.NewMem(), cluster.Config{})
	longBound := strings.Repeat("k", soch.MaxKeySize+1)
	n.check(t,
		post("400 .*surrogate", `{"op":"put","key":"\udcff","value":"v"}`),
		post("400 .*surrogate", `{"op":"put","key":"k","value":"\\\uD83D\u0041"}`),
		post("400 .*surrogate", addEdge(`"properties":{"\ud83d":"v"}`)),
		post("400 .*a name and a text", addEdge(`"properties":[["name","text","lost"]]`)),
		post("413", `{"op":"delete_range","keyspace":"new","from":"`+longBound+`"}`),
		post("413", `{"op":"delete_range","keyspace":"new","from":"","to":"`+longBound+`"}`),
		exchange{
			request: `POST /v1/batch {"if":[{"keyspace":"graph/time","key":"","exists":false}],"ops":[]}`,
			want:    "400",
		},
		post(`200 {"index":1}`, `{"op":"put","key":"\ud83d\ude00","value":"\\ud800\ufffd"}`),
	)
	wantValue(t, n.Client, "😀", `\ud800`+"\ufffd")
}

func TestAClientKeepsTheOrderOfExtremeExpiries(t *testing.T) {
	n := start(t, vfs.NewMem(), cluster.Config{})
	latest := time.UnixMicro(math.MaxInt64)
	b := n.NewBatch()
	for i, year := range []int{300_000, 600_000, 1 << 30} {
		b.PutUntil(fmt.Append(nil, "future", i), nil, time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC))
		b.PutUntil(fmt.Append(nil, "past", i), nil, time.Date(-year, 1, 1, 0, 0, 0, 0, time.UTC))
	}
	b.PutUntil([]byte("latest"), nil, latest)
	_, err := b.Commit(t.Context())
	must(t, err)
	var keys []string
	for e, err := range n.Scan(t.Context(), client.Scan{}) {
		must(t, err)
		keys = append(keys, string(e.Key))
		if !e.Expires.Equal(latest) {
			t.Errorf("%s expires at %v", e.Key, e.Expires)
		}
	}
	if !slices.Equal(keys, []string{"future0", "future1", "future2", "latest"}) {
		t.Errorf("the keys are %q", keys)
	}
}

// As a JSON string, this value has twice its size, which is over the limit of a request.
func TestAClientSendsTheLargestValueWhateverItsBytes(t *testing.T) {
	n := start(t, vfs.NewMem(), cluster.Config{})
	value := bytes.Repeat([]byte{'"'}, client.MaxValueSize)
	must(t, n.Put(t.Context(), nil, value))
	wantValue(t, n.Client, "", string(value))
	b := n.NewBatch()
	b.IfEquals(nil, value)
	b.Delete(nil)
	_, err := b.Commit(t.Context())
	must(t, err)
	wantValue(t, n.Client, "", "")
}
