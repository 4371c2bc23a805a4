package crash

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// downgrade stops the process, and rewrites its log as the first release would have left it after a
// kill: a snapshot, and a later record. The next start must upgrade it. test/compat has folders
// that the release itself wrote.
func (m *machine) downgrade() {
	m.quiet.Store(true)
	defer m.quiet.Store(false)
	m.stop()
	fsys := m.disk.Start(nil)
	state, err := commitlog.Read(vfs.NewContext(context.Background(), fsys), dataDir)
	if err != nil {
		panic(err)
	}
	snapshot := commitlog.Edit{Tables: state.Tables}
	for _, file := range slices.Sorted(maps.Keys(state.Parts)) {
		p := state.Parts[file]
		if p.Young {
			return // The process had failed, so its stop moved nothing to files.
		}
		p.Columns = ""
		snapshot.Add = append(snapshot.Add, p)
	}
	log := appendHeader([]byte("MSINKLOG"), 1)
	for number, e := range []commitlog.Edit{snapshot, {Progress: slices.Collect(maps.Values(state.Checkpoints))}} {
		payload, _ := json.Marshal(e)
		log = appendHeader(log, uint32(number), uint32(len(payload)), crc32.Checksum(payload, castagnoli))
		log = append(log, payload...)
	}
	file, err := fsys.Open(commitlog.Path(dataDir), vfs.Create)
	if err != nil {
		panic(err)
	}
	_, err = file.WriteAt(log, 0)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		panic(err)
	}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// appendHeader appends some numbers, and then the checksum of the last 12 bytes.
func appendHeader(dst []byte, numbers ...uint32) []byte {
	for _, n := range numbers {
		dst = binary.LittleEndian.AppendUint32(dst, n)
	}
	return binary.LittleEndian.AppendUint32(dst, crc32.Checksum(dst[len(dst)-12:], castagnoli))
}
