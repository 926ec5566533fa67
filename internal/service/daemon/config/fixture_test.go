package config

import (
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/internal/testing/fixture"
	"github.com/weir/weir/transport"
)

func TestAStoredConfigurationStillMeansTheSame(t *testing.T) {
	base, _ := filepath.Abs(fixture.Path(""))
	got, err := Load(filepath.Join(base, "weir.toml"), oneKey)
	if c := got.Controller; c.Name != "fast" || c.Settings["alpha"] != "100" {
		t.Errorf("the controller is %+v", c)
	}
	got.Controller = cc.Algorithm{}
	want := File{
		Listen: []daemon.Endpoint{{Address: "192.0.2.1:9347", Carrier: transport.RawIP}}, Directory: filepath.Join(base, "data"),
		Limit: unit.Gbit, MaxConnections: 100, Memory: 512 * unit.MiB, Grace: time.Minute, Metrics: "127.0.0.1:9348",
		Grants: []daemon.Grant{{
			Name: "backup", Keys: []transport.Key{key}, Read: true, Write: true, Subdirectory: "backup",
			Limit: 200 * unit.Mbit, MaxConnections: 8, Allow: []tunnel.Target{"127.0.0.1:873"},
		}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}
