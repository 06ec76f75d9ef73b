package line

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"
)

// A capture has link type 250, RTAC serial, which Wireshark opens. Before each frame:
//
//	seconds (4) | microseconds (4) | event | state of the control lines | 2 bytes unused
const (
	rtacSerial = 250
	rtacHeader = 12
	rtacSent   = 1
	rtacHeard  = 2
)

// Capture writes one line's frames as a pcap file.
type Capture struct {
	writer  *pcapgo.Writer
	service Service
	conversation
}

// NewCapture starts a file for a line with the service, or with 0 for a serial line.
func NewCapture(w io.Writer, service Service) (*Capture, error) {
	c := &Capture{writer: pcapgo.NewWriter(w), service: service}
	if c.service != 0 {
		return c, c.writer.WriteFileHeader(65535, rawIPv4)
	}
	return c, c.writer.WriteFileHeader(65535, rtacSerial)
}

// Add writes a frame. A timeout has no bytes, and is left out.
func (c *Capture) Add(f Frame) error {
	if len(f.Bytes) == 0 {
		return nil
	}
	packet := serialPacket(f)
	if f.Service = c.service; f.Service != 0 {
		packet = c.packet(f)
	}
	return c.writer.WritePacket(gopacket.CaptureInfo{Timestamp: f.Time, CaptureLength: len(packet), Length: len(packet)}, packet)
}

func serialPacket(f Frame) []byte {
	event := byte(rtacHeard)
	if f.Sent {
		event = rtacSent
	}
	packet := binary.BigEndian.AppendUint32(nil, uint32(f.Time.Unix()))
	packet = binary.BigEndian.AppendUint32(packet, uint32(f.Time.Nanosecond()/1000))
	return append(append(packet, event, 0, 0, 0), f.Bytes...)
}

// ReadCapture reads a pcap or pcapng file of a serial line.
func ReadCapture(r io.ReadSeeker) (frames []Frame, err error) {
	var source gopacket.PacketDataSource
	var linkType int
	if classic, err := pcapgo.NewReader(r); err == nil {
		source, linkType = classic, int(classic.LinkType())
		classic.SetSnaplen(1 << 16)
	} else if _, err := r.Seek(0, io.SeekStart); err != nil {
		return nil, err
	} else if next, err := pcapgo.NewNgReader(r, pcapgo.DefaultNgReaderOptions); err == nil {
		source, linkType = next, int(next.LinkType())
	} else {
		return nil, fmt.Errorf("it is no pcap or pcapng file: %w", err)
	}
	if linkType != rtacSerial {
		return nil, fmt.Errorf("the capture has link type %d, not %d (RTAC serial); export the bytes as a hex dump", linkType, rtacSerial)
	}
	for {
		packet, info, err := source.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return frames, nil
		} else if err != nil {
			return frames, fmt.Errorf("packet %d: %w", len(frames)+1, err)
		}
		if len(packet) > rtacHeader {
			frames = append(frames, Frame{Time: info.Timestamp, Sent: packet[8] == rtacSent, Bytes: packet[rtacHeader:]})
		}
	}
}
