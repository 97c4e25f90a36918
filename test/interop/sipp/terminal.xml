<?xml version="1.0" encoding="UTF-8"?>
<!-- A terminal, played against the server. Clauses are those of TS 24.282.
     Requests that the server starts go to terminal-incoming.xml. Each ID is 16 readable octets. -->
<scenario name="terminal">
  <Global variables="delivered,downloaded,answered"/>

  <!-- 7.2.1 -->
  <send><![CDATA[
    REGISTER sip:example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:ann@example.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:sipp@[local_ip]:[local_port];transport=tcp>;+sip.instance="<urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41>";reg-id=1;+g.3gpp.mcdata.sds;+g.3gpp.mcdata.fd
    Supported: outbound, path
    Expires: 600000
    Content-Length: 0
  ]]></send>
  <recv response="401" auth="true">
    <action>
      <ereg check_it="true" assign_to="_" regexp="WWW-Authenticate: Digest [^\r]*realm=&quot;example.org&quot;"/>
    </action>
  </recv>
  <send><![CDATA[
    REGISTER sip:example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:ann@example.org>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:sipp@[local_ip]:[local_port];transport=tcp>;+sip.instance="<urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41>";reg-id=1;+g.3gpp.mcdata.sds;+g.3gpp.mcdata.fd
    Supported: outbound, path
    Expires: 600000
    [authentication username=ann password=secret]
    Content-Length: 0
  ]]></send>
  <recv response="200">
    <action>
      <ereg check_it="true" assign_to="_" regexp="Contact: &lt;sip:sipp@[^\r]*;expires=3600"/>
    </action>
  </recv>

  <!-- 9.2.2.3.1: registered is not yet authorised. -->
  <send><![CDATA[
    MESSAGE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: early///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <request-type>group-sds</request-type>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:north@example.org</mcdataURI></mcdata-request-uri>
    <mcdata-client-id type="Normal"><mcdataString>urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/vnd.3gpp.mcdata-signalling

    \x01\x00\x69\x55\xb9\x00conversation-id!sds-message-id-0\x81
    --part
    Content-Type: application/vnd.3gpp.mcdata-payload

    \x03\x01\x78\x00\x0e\x01Gr\xc3\xbc\xc3\x9fe, Nord
    --part--
  ]]></send>
  <recv response="404">
    <action>
      <ereg check_it="true" assign_to="_" regexp="Warning: 399 example.org &quot;141 user unknown to the participating function&quot;"/>
    </action>
  </recv>

  <!-- 7.2.3 -->
  <send><![CDATA[
    PUBLISH sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: settings///[call_id]
    CSeq: 1 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
    Expires: 4294967295
    Event: poc-settings
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:ann@example.org</mcdataURI></mcdata-request-uri>
    <mcdata-client-id type="Normal"><mcdataString>urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:s="urn:3gpp:mcsSettings:1.0">
    <entity id="urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41">
    <s:selected-user-profile-index><s:user-profile-index>1</s:user-profile-index></s:selected-user-profile-index>
    </entity></poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action>
      <ereg check_it="true" assign_to="_" regexp="SIP-ETag: [^\r]+"/>
      <ereg check_it="true" assign_to="_" regexp="Expires: 4294967295\r"/>
    </action>
  </recv>

  <!-- 8.2.3 -->
  <send><![CDATA[
    SUBSCRIBE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: follow///[call_id]
    CSeq: 1 SUBSCRIBE
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
    Expires: 4294967295
    Event: presence
    Accept: application/pidf+xml
    Contact: <sip:sipp@[local_ip]:[local_port];transport=tcp>
    Content-Type: application/vnd.3gpp.mcdata-info+xml
    Content-Length: [len]

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:ann@example.org</mcdataURI></mcdata-request-uri>
    </mcdata-Params></mcdatainfo>
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg check_it="true" assign_to="_" regexp="Subscription-State: active"/>
      <ereg check_it_inverse="true" assign_to="_" regexp="affiliation "/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <!-- 8.2.2. Of the two groups, the user is a member of one. -->
  <send><![CDATA[
    PUBLISH sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: join///[call_id]
    CSeq: 1 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
    Expires: 4294967295
    Event: presence
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:ann@example.org</mcdataURI></mcdata-request-uri>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:a="urn:3gpp:ns:mcdataPresInfo:1.0" entity="sip:ann@example.org">
    <tuple id="urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41"><status>
    <a:affiliation group="sip:north@example.org"/><a:affiliation group="sip:south@example.org"/>
    </status></tuple>
    <a:p-id>7d1f0c52</a:p-id>
    </presence>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg check_it="true" assign_to="_" regexp="Content-Type: application/pidf[+]xml"/>
      <ereg check_it="true" assign_to="_" regexp="urn:3gpp:ns:mcdataPresInfo:1.0"/>
      <ereg check_it="true" assign_to="_" regexp="&lt;tuple id=&quot;urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41&quot;&gt;"/>
      <ereg check_it="true" assign_to="_" regexp="affiliation group=&quot;sip:north@example.org&quot; status=&quot;affiliated&quot;"/>
      <ereg check_it_inverse="true" assign_to="_" regexp="south"/>
      <ereg check_it="true" assign_to="_" regexp="p-id&gt;7d1f0c52&lt;"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop><action><log message="signed in"/></action></nop>

  <!-- 9.2.2.4.2: refused, and then accepted. -->
  <send><![CDATA[
    MESSAGE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: outsider///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <request-type>group-sds</request-type>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:south@example.org</mcdataURI></mcdata-request-uri>
    <mcdata-client-id type="Normal"><mcdataString>urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/vnd.3gpp.mcdata-signalling

    \x01\x00\x69\x55\xb9\x00conversation-id!sds-message-id-2\x81
    --part
    Content-Type: application/vnd.3gpp.mcdata-payload

    \x03\x01\x78\x00\x0e\x01Gr\xc3\xbc\xc3\x9fe, Nord
    --part--
  ]]></send>
  <recv response="403">
    <action>
      <ereg check_it="true" assign_to="_" regexp="Warning: 399 example.org &quot;116 user is not part of the MCData group&quot;"/>
    </action>
  </recv>
  <send><![CDATA[
    MESSAGE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: sds///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <request-type>group-sds</request-type>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:north@example.org</mcdataURI></mcdata-request-uri>
    <mcdata-client-id type="Normal"><mcdataString>urn:uuid:3f2b6c1e-8a4d-4e57-9b10-5c7d2e9a0f41</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/vnd.3gpp.mcdata-signalling

    \x01\x00\x69\x55\xb9\x00conversation-id!sds-message-id-1\x81
    --part
    Content-Type: application/vnd.3gpp.mcdata-payload

    \x03\x01\x78\x00\x0e\x01Gr\xc3\xbc\xc3\x9fe, Nord
    --part--
  ]]></send>
  <recv response="202"/>
  <label id="until-delivered"/>
  <nop test="delivered" next="delivered"/>
  <pause milliseconds="20" next="until-delivered"/>
  <label id="delivered"/>
  <nop/>

  <!-- 10.2.5.2.3. The test sends the octets, to the path that is logged. -->
  <send><![CDATA[
    INVITE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: fd///[call_id]
    CSeq: 1 INVITE
    Accept-Contact: *;+g.3gpp.mcdata.fd;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.fd";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.fd
    Contact: <sip:sipp@[local_ip]:[local_port];transport=tcp>;+g.3gpp.mcdata.fd;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.fd"
    Supported: timer
    Session-Expires: 1800
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <request-type>one-to-one-fd</request-type>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:ben@example.org"/></list></resource-lists>
    --part
    Content-Type: application/vnd.3gpp.mcdata-signalling

    \x02\x00\x69\x55\xb9\x00conversation-id!file-message-id1\x91\xa1
    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=message 9 TCP/MSRP *
    a=sendonly
    a=path:[msrp_path]
    a=accept-types:application/vnd.3gpp.mcdata-signalling
    a=setup:actpass
    a=file-selector:name:"note.txt" size:12 type:text/plain hash:sha-1:22:59:63:63:B3:DE:40:B0:6F:98:1F:B8:5D:82:31:2E:8C:0E:D5:11
    a=file-transfer-id:q8Zr2LkV0mT4nX7cB1yD5sH9wJ3fG6aP

    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="200">
    <action>
      <ereg check_it="true" assign_to="_,session" regexp="Contact: &lt;([^&gt;]*)&gt;[^\r]*;isfocus"/>
      <ereg check_it="true" assign_to="_" regexp="Contact: [^\r]*;[+]g.3gpp.mcdata.fd[;\r]"/>
      <ereg check_it="true" assign_to="_" regexp="Require: timer"/>
      <ereg check_it="true" assign_to="_" regexp="Session-Expires: 1800;refresher=uac"/>
      <ereg check_it="true" assign_to="_" regexp="a=recvonly\r"/>
      <ereg check_it="true" assign_to="_" regexp="a=setup:passive\r"/>
      <ereg check_it="true" assign_to="_" regexp="a=file-selector:name:&quot;note.txt&quot; size:12 type:text/plain hash:sha-1:22:59:63:63:B3:DE:40:B0:6F:98:1F:B8:5D:82:31:2E:8C:0E:D5:11\r"/>
      <ereg check_it="true" assign_to="_" regexp="a=file-transfer-id:q8Zr2LkV0mT4nX7cB1yD5sH9wJ3fG6aP\r"/>
      <ereg check_it="true" assign_to="_,path" regexp="a=path:(msrp://[^\r]*)"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [$session] SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    [last_To:]
    Call-ID: fd///[call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <nop><action><log message="path [$path]"/></action></nop>
  <label id="until-downloaded"/>
  <nop test="downloaded" next="downloaded"/>
  <pause milliseconds="20" next="until-downloaded"/>
  <label id="downloaded"/>
  <nop/>
  <send><![CDATA[
    BYE [$session] SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    [last_To:]
    Call-ID: fd///[call_id]
    CSeq: 2 BYE
    Reason: SIP;cause=200;text="transmission succeeded"
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <nop><action><log message="sent file"/></action></nop>
  <label id="until-answered"/>
  <nop test="answered" next="answered"/>
  <pause milliseconds="20" next="until-answered"/>
  <label id="answered"/>
  <nop/>
</scenario>
