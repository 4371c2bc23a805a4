package clickhouse

import (
	"fmt"
	"html"
	"slices"
	"strings"
)

// User is a user of a [Server].
type User struct {
	Name, Password string
	// Grants holds GRANT statements without their TO clause. A statement on "live.*" is repeated for each of
	// [ServerOptions.Databases] in place of live.
	Grants []string
	// ReadOnly gives the user a profile with readonly = 2.
	ReadOnly bool
}

// Every server has these users. Writer and Reader hold exactly the grants that docs/cluster.md lists.
var (
	Admin  = User{Name: "admin", Password: "admin word", Grants: []string{"GRANT ALL ON *.*"}}
	Writer = User{Name: "mergesink", Password: "s3cret word", Grants: []string{
		"GRANT SELECT, INSERT, SYSTEM SYNC REPLICA ON live.*",
		"GRANT SELECT ON system.replicas",
		"GRANT SELECT ON system.parts",
		"GRANT SELECT ON system.merge_tree_settings",
		"GRANT SELECT ON system.replicated_merge_tree_settings",
		"GRANT CREATE DATABASE, CREATE TABLE ON live.*",
		"GRANT TABLE ENGINE ON Distributed",
	}}
	Reader = User{Name: "dashboards", Password: "reader's word", ReadOnly: true, Grants: []string{"GRANT SELECT ON live.*"}}
)

// starter is the user that runs the statements which start a server. chDB does not allow this user a password.
var starter = User{Name: "default", Grants: []string{"GRANT SYSTEM LISTEN ON *.*", "GRANT SELECT ON system.numbers"}}

func usersConfig(o ServerOptions) string {
	var users strings.Builder
	for _, u := range slices.Concat([]User{starter, Admin, Writer, Reader}, o.Users) {
		profile := "default"
		if u.ReadOnly {
			profile = "readonly"
		}
		fmt.Fprintf(&users, "<%s><password>%s</password><profile>%s</profile><networks><ip>127.0.0.1</ip></networks><grants>", u.Name, escape(u.Password), profile)
		for _, grant := range u.grantsOn(o.Databases) {
			fmt.Fprintf(&users, "<query>%s</query>", escape(grant))
		}
		fmt.Fprintf(&users, "</grants></%s>\n", u.Name)
	}
	return "<clickhouse><profiles><default/><readonly><readonly>2</readonly></readonly></profiles><users>\n" + users.String() + "</users></clickhouse>"
}

func (u User) grantsOn(databases []string) (grants []string) {
	for _, grant := range u.Grants {
		head, perDatabase := strings.CutSuffix(grant, " live.*")
		if !perDatabase {
			grants = append(grants, grant)
			continue
		}
		for _, database := range databases {
			grants = append(grants, head+" "+database+".*")
		}
	}
	return grants
}

// escape makes text safe inside an XML element.
func escape(text string) string { return html.EscapeString(text) }
